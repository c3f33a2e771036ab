import type { IncomingMessage } from 'node:http';
import type { Carrier } from '../requests/transport.js';
import { messageRequest, nodeRequestOf } from './node-request.js';

/** Where Apollo, graphql-ws and Mercurius keep the request. */
interface GraphqlContext {
  req?: GraphqlContext;
  request?: unknown;
  reply?: { request?: unknown };
  extra?: { request?: unknown };
  connectionParams?: Record<string, unknown>;
  _connectionInit?: Record<string, unknown>;
}

const MESSAGE = Symbol('message request');

interface ResolveInfo {
  /** GraphQL makes this object anew for each execution, and so for each event of a subscription. */
  variableValues?: object;
}

/** A resolver gets `(parent, args, context, info)`; a federation's reference resolver has no `args`. */
export function graphqlCarrier(args: readonly unknown[]): Carrier | undefined {
  const [context, info] = args.slice(-2) as [GraphqlContext | undefined, ResolveInfo | undefined];
  if (!context || !info) return undefined;
  const { req, request, reply, extra } = context;
  const found = [req, req?.extra?.request, extra?.request, request, reply?.request].find(nodeRequestOf);
  const raw = nodeRequestOf(found);
  if (!raw) return undefined;
  if (!isHandshake(raw)) return { request: found, response: reply, call: info };

  const params = context.connectionParams ?? req?.connectionParams ?? context._connectionInit;
  const execution: { [MESSAGE]?: object } = info.variableValues ?? info;
  if (!execution[MESSAGE]) {
    const value = messageRequest(raw, params?.authorization ?? params?.Authorization);
    Object.defineProperty(execution, MESSAGE, { value });
  }
  return { request: execution[MESSAGE], call: info };
}

function isHandshake(request: IncomingMessage): boolean {
  return request.method === 'GET' && request.headers.upgrade?.toLowerCase() === 'websocket';
}
