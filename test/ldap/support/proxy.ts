import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

export interface Link {
  /** All that the client has sent on this connection. */
  sent: Buffer;
  /** How many chunks the server has answered with, this one included. */
  answers: number;
  client: Socket;
}

/** Decides about each chunk from the server. `reset` delivers it first. */
export type Fault = (link: Link) => 'drop' | 'reset' | undefined;

export type Proxy = Awaited<ReturnType<typeof startProxy>>;

/** Stands on loopback in front of a test's own server, records what clients send, and breaks what it is told to. It ends with the test. */
export async function startProxy(target: string, fault?: Fault, host = '127.0.0.1') {
  const { protocol, hostname, port } = new URL(target);
  const clients = new Set<Socket>();
  const links: Link[] = [];

  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: hostname, port: Number(port), noDelay: true });
    const link: Link = { sent: Buffer.alloc(0), answers: 0, client };
    links.push(link);
    clients.add(client);
    client.on('data', (chunk: Buffer) => {
      link.sent = Buffer.concat([link.sent, chunk]);
      upstream.write(chunk);
    });
    upstream.on('data', (chunk: Buffer) => {
      link.answers++;
      const verdict = proxy.fault?.(link);
      if (verdict !== 'drop') client.write(chunk, () => verdict === 'reset' && client.resetAndDestroy());
    });
    // Only the client closes its connection, so that one which it forgets is seen.
    upstream.on('error', () => client.destroy());
    client
      .on('error', () => undefined)
      .on('close', () => {
        clients.delete(client);
        upstream.destroy();
      });
  });
  await once(server.listen(0, host), 'listening');

  const proxy = {
    url: `${protocol}//${host}:${(server.address() as AddressInfo).port}`,
    links,
    fault,
    saw: (text: string) => links.some(({ sent }) => sent.includes(text)),
    openConnections: () => clients.size,
  };
  onTestFinished(async () => {
    for (const client of clients) client.destroy();
    await once(server.close(), 'close');
  });
  return proxy;
}

/** Accepts connections, and never answers. */
export const hang: Fault = () => 'drop';

/** A loopback address that no test listens on, with a port that was ours a moment ago. */
export async function deadUrl(scheme = 'ldap'): Promise<string> {
  const host = `127.0.${randomInt(1, 256)}.${randomInt(2, 255)}`;
  const server = createServer().listen(0, host);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return `${scheme}://${host}:${port}`;
}
