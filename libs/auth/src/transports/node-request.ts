import type { IncomingMessage } from 'node:http';
import type { PlatformRequest } from '../requests/exchange.js';

/** Node's request inside Express's or Fastify's. Data that a client sent is never one: it holds no function. */
export function nodeRequestOf(value: unknown): IncomingMessage | undefined {
  const raw = ((value as PlatformRequest | undefined)?.raw ?? value) as Partial<IncomingMessage> | undefined;
  return typeof raw?.on === 'function' && raw.headers ? (raw as IncomingMessage) : undefined;
}

/**
 * A request of its own for one message on a WebSocket, with the handshake's credentials, so that each message
 * gets its own lookup. It counts as unsafe, since any page may open a socket.
 */
export function messageRequest(handshake: IncomingMessage, authorization?: unknown): PlatformRequest {
  // Mercurius lets the page add headers afterwards. It could claim to be of our origin, or to be a proxy.
  const { rawHeaders } = handshake as Partial<IncomingMessage>;
  const sent = rawHeaders?.filter((_, at) => at % 2 === 0).map((name) => name.toLowerCase());
  const headers = Object.fromEntries(
    Object.entries(handshake.headers).filter(
      ([name]) => name === 'authorization' || (sent?.includes(name) ?? true),
    ),
  );
  if (typeof authorization === 'string') headers.authorization = authorization;
  const { remoteAddress, encrypted } = (handshake as PlatformRequest).socket ?? {};
  return { method: 'POST', url: handshake.url, headers, socket: { remoteAddress, encrypted } };
}
