import type { Exchange } from './exchange.js';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

export function isUnsafe(exchange: Exchange): boolean {
  return !SAFE_METHODS.includes(exchange.method);
}

/** Whether a browser sent this from a page that we do not trust. Other clients send neither header, and pass. */
export function isForeign(exchange: Exchange, trustedOrigins: readonly string[]): boolean {
  const origin = exchange.header('origin');
  if (origin !== undefined && trustedOrigins.includes(origin)) return false;

  const site = exchange.header('sec-fetch-site');
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  if (origin === undefined) return false;

  // Behind a proxy that the host does not trust, an HTTPS page arrives as HTTP. The reverse is never ours.
  const host = exchange.host.toLowerCase();
  return origin !== `https://${host}` && (exchange.secure || origin !== `http://${host}`);
}
