import { Readable } from 'node:stream';
import type { Exchange } from '../requests/exchange.js';

/** The request, but for the properties of `replaced`. What a strategy writes to any other reaches the real one. */
export function viewOf(exchange: Exchange, replaced: object): object {
  const { request } = exchange;
  const { headers = request.headers } = replaced as { headers?: Record<string, unknown> };
  const header = (name: string): unknown => headers?.[name.toLowerCase()];
  // Strategies are written for Express, and Fastify's request lacks these.
  const asInExpress = { get: header, header, connection: request.socket };
  const own = Object.assign(replaced, asInExpress);
  const holder = (key: string | symbol): object => (key in own ? own : request);
  return new Proxy(Object.create(request) as object, {
    has: (_, key) => key in holder(key),
    get: (_, key): unknown => {
      const value: unknown = Reflect.get(holder(key), key);
      // A stream's methods keep state on `this`, which must not be split over two objects.
      const isOfStream = typeof value === 'function' && key !== 'constructor' && key in Readable.prototype;
      return isOfStream ? value.bind(holder(key)) : value;
    },
    set: (_, key, value) => Reflect.set(holder(key), key, value),
  });
}
