import type { IncomingMessage } from 'node:http';
import { HttpException, HttpStatus, Injectable } from '@nestjs/common';
import { AccessPolicy } from '../access/access-policy.js';
import { isForeign } from '../requests/csrf.js';
import { Exchange } from '../requests/exchange.js';
import { Visits } from '../requests/visits.js';
import { Urls } from '../routes/urls.js';
import { messageRequest } from './node-request.js';

export interface SocketIoClient {
  request: IncomingMessage;
  handshake?: { auth?: { token?: unknown } };
  recovered?: boolean;
  disconnect(close: boolean): void;
}

type Done = (accept: boolean, status?: number) => void;

/** What we use of a socket.io server or namespace, and of a ws server. */
export interface SocketServer {
  use?(middleware: (client: SocketIoClient, next: (error?: Error) => void) => void): unknown;
  options?: { verifyClient?: ((info: { req: IncomingMessage }, done: Done) => unknown) | null };
}

/** Any page may open a WebSocket to us, and the browser adds the user's cookie. This refuses such a handshake. */
@Injectable()
export class Handshakes {
  private readonly watched = new WeakSet<SocketServer>();

  constructor(
    private readonly visits: Visits,
    private readonly policy: AccessPolicy,
    private readonly urls: Urls,
  ) {}

  watch(server: SocketServer): void {
    if (this.watched.has(server)) return;
    this.watched.add(server);

    if (server.use) {
      server.use((client, next) => {
        this.check(client.request).then(
          () => next(),
          (error: unknown) => {
            const data = error instanceof HttpException ? error.getResponse() : undefined;
            next(Object.assign(new Error('The connection is refused.'), { data }));
          },
        );
      });
    } else if (server.options) {
      const hosts = server.options.verifyClient ?? (() => true);
      server.options.verifyClient = (info, done) => {
        this.check(info.req)
          .then(() => (hosts.length === 2 ? hosts(info, done) : done(Boolean(hosts(info, done)))))
          .catch((error: unknown) =>
            done(
              false,
              error instanceof HttpException ? error.getStatus() : HttpStatus.INTERNAL_SERVER_ERROR,
            ),
          );
      };
    }
  }

  /** socket.io skips its middleware for a client that resumes an earlier connection. */
  recheck(client: Partial<SocketIoClient>): void {
    if (client.recovered && client.request) this.check(client.request).catch(() => client.disconnect?.(true));
  }

  private async check(handshake: IncomingMessage): Promise<void> {
    const request = messageRequest(handshake);
    if (!isForeign(Exchange.of(request), this.urls.trustedOrigins)) return;
    const { proof, exchange } = await this.visits.identified(request);
    if (proof === 'session' || proof === 'ambient') this.policy.refuseForgery(exchange);
  }
}
