import { Exchange } from './exchange.js';

/** Sets the header before the error is thrown, so that a host's catch-all filter does not lose it. */
export function announceRetry(request: unknown, error: unknown): void {
  if (request && error instanceof Error && 'retryAfter' in error && typeof error.retryAfter === 'number') {
    Exchange.of(request).setHeader('Retry-After', String(error.retryAfter));
  }
}
