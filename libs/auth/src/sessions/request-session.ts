import { HttpException, HttpStatus, Injectable, Logger } from '@nestjs/common';
import { newSecret } from '../database/secret.js';
import { messageOf } from '../errors.js';
import { AuthSettings } from '../options/auth-settings.js';
import type { PlatformRequest } from '../requests/exchange.js';
import { type Visit, visitOf } from '../requests/visit.js';
import type { User } from '../users/user.entity.js';
import { SessionCookie } from './session-cookie.js';
import { SessionData } from './session-data.js';
import { SessionStore } from './session-store.js';

/** The session of the present request: it starts and ends it, and saves `req.session`. */
@Injectable()
export class RequestSession {
  private readonly logger = new Logger('AuthSession');
  private readonly property: PropertyDescriptor & ThisType<PlatformRequest>;

  constructor(
    private readonly settings: AuthSettings,
    private readonly store: SessionStore,
    private readonly cookie: SessionCookie,
  ) {
    const dataOf = (request: PlatformRequest): SessionData => this.dataOf(visitOf(request) as Visit);
    this.property = {
      configurable: true,
      get() {
        return dataOf(this).bag;
      },
      set(value: unknown) {
        Object.defineProperty(this, 'session', {
          value,
          configurable: true,
          enumerable: true,
          writable: true,
        });
      },
    };
  }

  /** Gives the request a `session`, unless the host's own session library has. */
  expose(visit: Visit): void {
    const { request } = visit.exchange;
    if (!('session' in request)) Object.defineProperty(request, 'session', this.property);
  }

  /** A new row and token. The data of an anonymous visitor or of the same user comes along. */
  async start(
    visit: Visit,
    user: User,
    backend: { name: string; stamp: string },
    remember?: boolean,
  ): Promise<void> {
    const isOwn = (visit.session?.userId ?? user.id) === user.id;
    if (!isOwn) visit.data?.erase();
    const data = visit.data?.take() ?? (isOwn ? visit.session?.data : undefined) ?? {};
    const { session: options } = this.settings;
    const maxAge = remember ? options.rememberMaxAge : options.maxAge;
    const persistent = remember !== false;
    const secret = newSecret();
    visit.session = await this.store.create(visit.exchange, {
      secret,
      user,
      backend: backend.name,
      backendStamp: backend.stamp,
      data,
      persistent,
      maxAge,
      replaces: this.secretOf(visit),
    });
    this.issue(visit, secret, persistent ? maxAge : undefined);
  }

  async end(visit: Visit): Promise<void> {
    const secret = this.secretOf(visit);
    if (secret) {
      await this.store.delete(secret);
      this.cookie.clear(visit.exchange);
    }
    visit.session = visit.secret = undefined;
    visit.data?.erase();
  }

  /** Keeps the session through its user's change of password. */
  async renew(visit: Visit, user: User): Promise<void> {
    if (!visit.session) return;
    const secret = newSecret();
    const secondsLeft = await this.store.renew(visit.session.id, secret, user);
    if (secondsLeft !== undefined)
      this.issue(visit, secret, visit.session.persistent ? secondsLeft : undefined);
  }

  private secretOf(visit: Visit): string | undefined {
    return visit.secret ?? this.cookie.read(visit.exchange);
  }

  private issue(visit: Visit, secret: string, maxAge: number | undefined): void {
    visit.secret = secret;
    this.cookie.set(visit.exchange, secret, maxAge);
  }

  private dataOf(visit: Visit): SessionData {
    if (!visit.data) {
      visit.data = new SessionData(visit.session?.data);
      this.watch(visit, visit.data);
    }
    return visit.data;
  }

  private watch(visit: Visit, data: SessionData): void {
    const { maxAge } = this.settings.session;
    let secret: string | undefined;
    // On Fastify the headers leave before `end` is called, so the cookie may have to go ahead of its row.
    const reserve = (): void => {
      if (secret || visit.session || visit.proof === 'token' || Object.keys(data.bag).length === 0) return;
      this.issue(visit, (secret = newSecret()), maxAge);
    };
    const save = async (): Promise<void> => {
      const changes = data.takeChanges();
      if (!changes) return;
      if (visit.session) return this.store.saveData(visit.session.id, changes);
      if (visit.exchange.response?.headersSent === false) reserve();
      // The next user of this browser must not find it, and we do not hear of a logout elsewhere.
      const user = visit.proof === 'ambient' ? (visit.user as User) : undefined;
      if (secret)
        await this.store.create(visit.exchange, {
          secret,
          user,
          data: changes.set,
          persistent: true,
          maxAge,
        });
    };
    visit.exchange.beforeHeaders(reserve);
    visit.exchange.beforeEnd(save, (error) => this.describe(error));
  }

  private describe(error: unknown): { status: number; body: object } {
    this.logger.error(`The session's data was not saved: ${messageOf(error)}`);
    const status = error instanceof HttpException ? error.getStatus() : HttpStatus.INTERNAL_SERVER_ERROR;
    return { status, body: { statusCode: status, message: 'The session could not be saved.' } };
  }
}
