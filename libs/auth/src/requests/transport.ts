import type { ExecutionContext } from '@nestjs/common';
import { graphqlCarrier } from '../transports/graphql-carrier.js';
import { nodeRequestOf } from '../transports/node-request.js';
import { socketMessageOf } from '../transports/socket-message.js';

/** The HTTP request behind a handler's call. */
export interface Carrier {
  readonly request: unknown;
  readonly response?: unknown;
  /** Stands for this one call of the handler. */
  readonly call: object;
}

/** On a transport that we do not know there is none, and rules deny. */
export function carrierOf(context: ExecutionContext): Carrier | undefined {
  switch (context.getType<string>()) {
    case 'http': {
      // A library that runs guards on its own handlers, and names no type, also arrives as `http`.
      const [request, response] = context.getArgs<[object, unknown]>();
      return nodeRequestOf(request) && { request, response, call: request };
    }
    case 'graphql':
      return graphqlCarrier(context.getArgs());
    case 'ws': {
      const request = socketMessageOf(context)?.request;
      return request && { request, call: request };
    }
    default:
      return undefined;
  }
}

/** What the client sent: a route's parameter, a resolver's argument or a message's field. Dots lead into an object. */
export function argumentOf(context: ExecutionContext, path: string): unknown {
  const args = context.getArgs<unknown[]>();
  // A federation's reference resolver has its key where others have their parent.
  const position = context.getType<string>() === 'graphql' && args.length === 3 ? 0 : 1;
  const sent = context.getType() === 'http' ? (args[0] as { params?: unknown }).params : args[position];
  return path
    .split('.')
    .reduce(
      (value, name) =>
        typeof value === 'object' && value ? (value as Record<string, unknown>)[name] : undefined,
      sent,
    );
}
