import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request, type RequestListener, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { removeFolder, temporaryFolder } from './folders.js';

/** A self-signed certificate for 127.0.0.1, and its key. */
export function selfSigned(): { key: string; cert: string } {
  const folder = temporaryFolder();
  try {
    const args = 'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=127.0.0.1 -keyout key -out cert';
    execFileSync('openssl', args.split(' '), { cwd: folder, stdio: 'pipe' });
    return {
      key: readFileSync(join(folder, 'key'), 'utf8'),
      cert: readFileSync(join(folder, 'cert'), 'utf8'),
    };
  } finally {
    removeFolder(folder);
  }
}

/** A server on loopback. To a browser, one that is called `localhost` is another site than the app on 127.0.0.1. */
export async function serve(listener: RequestListener, { name = '127.0.0.1', tls = false } = {}) {
  const server: Server = tls ? createTlsServer(selfSigned(), listener) : createServer(listener);
  await once(server.listen(0, name), 'listening');
  return {
    url: `${tls ? 'https' : 'http'}://${name}:${(server.address() as AddressInfo).port}`,
    close: (): void => server.close().closeAllConnections(),
  };
}

/** A reverse proxy that ends TLS and takes its sub-path off. Its address is known before the app's: set `target`. */
export async function startProxy({ tls = false, path = '' } = {}) {
  const server = await serve(
    (incoming, outgoing) => {
      if (!incoming.url?.startsWith(`${path}/`))
        return void outgoing.writeHead(404).end('Outside the sub-path');
      const { host, ...rest } = incoming.headers;
      const headers = { ...rest, 'x-forwarded-host': host, 'x-forwarded-proto': tls ? 'https' : 'http' };
      const options = { method: incoming.method, path: incoming.url.slice(path.length), headers };
      const forwarded = request(proxy.target, options, (answer) => {
        answer.pipe(outgoing.writeHead(answer.statusCode ?? 502, answer.headers));
      });
      incoming.pipe(forwarded.on('error', () => outgoing.destroy()));
    },
    { tls },
  );
  const proxy = { url: server.url + path, target: '', close: server.close };
  return proxy;
}
