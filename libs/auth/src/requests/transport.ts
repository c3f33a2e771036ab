import type { ExecutionContext } from '@nestjs/common';

/** The HTTP request behind a handler's call. */
export interface Carrier {
  readonly request: unknown;
  readonly response?: unknown;
  /** Stands for this one call of the handler. */
  readonly call: object;
}

/** On a transport that we do not know there is none, and rules deny. */
export function carrierOf(context: ExecutionContext): Carrier | undefined {
  if (context.getType() !== 'http') return undefined;
  const [request, response] = context.getArgs<object[]>();
  return request && { request, response, call: request };
}

/** What the client sent under that name. */
export function argumentOf(context: ExecutionContext, name: string): unknown {
  return context.getArgByIndex<{ params?: Record<string, unknown> }>(0).params?.[name];
}
