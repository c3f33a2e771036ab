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

const executions = new WeakMap<object, { handshake: IncomingMessage; request: object }>();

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
  // All the references of one `_entities` query share their `info`.
  const call = args.length === 3 ? (Object(args[0]) as object) : info;
  if (!isHandshake(raw)) return { request: found, response: reply, call };

  const execution = info.variableValues ?? info;
  let message = executions.get(execution);
  if (message?.handshake !== raw) {
    const params = context.connectionParams ?? req?.connectionParams ?? context._connectionInit;
    message = {
      handshake: raw,
      request: messageRequest(raw, params?.authorization ?? params?.Authorization),
    };
    executions.set(execution, message);
  }
  return { request: message.request, call };
}

function isHandshake(request: IncomingMessage): boolean {
  return request.method === 'GET' && request.headers.upgrade?.toLowerCase() === 'websocket';
}
