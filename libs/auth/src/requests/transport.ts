import type { ExecutionContext } from '@nestjs/common';

export interface Carrier {
  readonly request: unknown;
  readonly response?: unknown;
}

/** The HTTP request behind a handler's call. On a transport that we do not know there is none, and rules deny. */
export function carrierOf(context: ExecutionContext): Carrier | undefined {
  if (context.getType() !== 'http') return undefined;
  const [request, response] = context.getArgs<unknown[]>();
  return { request, response };
}
