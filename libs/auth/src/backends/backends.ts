import { Injectable, Logger } from '@nestjs/common';
import { Database } from '../database/database.js';
import { digest } from '../database/secret.js';
import { BackendFailed, ConfigurationError, PermissionDenied, Unavailable } from '../errors.js';
import { AuthSettings } from '../options/auth-settings.js';
import { stateOf } from '../users/user-state.js';
import { User } from '../users/user.entity.js';
import type { BuiltInBackend, Credentials } from './auth-backend.js';

/** The ordered list of backends, and the questions about identity that go down it. */
@Injectable()
export class Backends {
  private readonly logger = new Logger('AuthBackends');
  private list?: readonly BuiltInBackend[];
  private readonly stamps = new Map<string, string>();
  /** Those that are asked on each request. */
  perRequest: readonly BuiltInBackend[] = [];

  constructor(
    private readonly db: Database,
    private readonly settings: AuthSettings,
  ) {}

  get all(): readonly BuiltInBackend[] {
    if (this.list) return this.list;
    throw new ConfigurationError('AuthModule has not started yet. Await app.init() first.');
  }

  get readIdentities(): boolean {
    return this.all.some((backend) => backend.readsIdentities);
  }

  use(backends: readonly BuiltInBackend[]): void {
    for (const { name, sessionStamp } of backends) {
      if (!/^\P{Cc}{1,100}$/u.test(name) || this.stamps.has(name)) {
        throw new ConfigurationError(
          `AuthModule.forRoot: the backend name "${name}" is invalid or used twice. ` +
            'Give each backend a name of its own, of 1 to 100 characters.',
        );
      }
      this.stamps.set(name, sessionStamp ? digest(sessionStamp).slice(2) : '');
    }
    this.list = backends;
    this.perRequest = backends.filter((backend) => backend.authenticateRequest !== undefined);
  }

  named(name: string): BuiltInBackend | undefined {
    return this.all.find((backend) => backend.name === name);
  }

  /** The backend that a new session belongs to. */
  forLogin(user: User, named: string | undefined): { name: string; stamp: string } {
    const able = this.all.filter((backend) => backend.authenticate !== undefined || backend.signOn);
    const name = named ?? user.backend ?? (able.length === 1 ? able[0]?.name : undefined);
    const stamp = name === undefined ? undefined : this.stamps.get(name);
    if (name !== undefined && stamp !== undefined) return { name, stamp };
    const names = this.all.map((backend) => `"${backend.name}"`).join(', ');
    throw new ConfigurationError(
      `login needs the user's backend, one of ${names}. ` +
        'Pass a user from authenticate, or name one: login(req, user, { backend }).',
    );
  }

  /** Undefined when the session's backend has left the list, or has changed its stamp. */
  ofSession(session: { backend: string; backendStamp: string }): BuiltInBackend | undefined {
    return this.stamps.get(session.backend) === session.backendStamp
      ? this.named(session.backend)
      : undefined;
  }

  /** A session's user, from its backend's `getUser`. One that it forbids is nobody. */
  async userOf(backend: BuiltInBackend, id: number): Promise<User | null | undefined> {
    try {
      return await backend.getUser?.(id);
    } catch (error) {
      if (error instanceof PermissionDenied) return null;
      throw error;
    }
  }

  async authenticate(credentials: Credentials, request: unknown): Promise<User | null> {
    const found = await this.first(this.all, (backend) => backend.authenticate?.(credentials, request));
    return found?.user ?? null;
  }

  /** The user that a request proves by itself. */
  async recognise(request: unknown): Promise<{ user: User; ambient: boolean } | undefined> {
    const found = await this.first(this.perRequest, (backend) => backend.authenticateRequest?.(request));
    if (!found) return undefined;
    const { user, backend } = found;
    return {
      user,
      ambient: typeof backend.ambient === 'function' ? backend.ambient(request) : backend.ambient === true,
    };
  }

  async logout(request: unknown): Promise<void> {
    for (const backend of this.all) await backend.logout?.(request);
  }

  /** The one spelling of the names that our backends take for the same account. */
  accountName(typed: string): string {
    return this.all.reduce((name, backend) => backend.accountName?.(name) ?? name, typed);
  }

  async keepPasswordOf(username: string): Promise<boolean> {
    for (const backend of this.all) if (await backend.keepsPasswordOf?.(username)) return true;
    return false;
  }

  /** Any error but `Unavailable` ends the search: that backend might have been about to forbid. */
  private first(
    backends: readonly BuiltInBackend[],
    ask: (backend: BuiltInBackend) => Promise<User | null> | undefined,
  ): Promise<{ user: User; backend: BuiltInBackend } | undefined> {
    return this.db.inContext(async () => {
      let outage: Unavailable | undefined;
      for (const backend of backends) {
        try {
          const user = await ask(backend);
          if (!this.isAdmitted(user, backend)) continue;
          stateOf(user).backend = backend.name;
          return { user, backend };
        } catch (error) {
          if (error instanceof PermissionDenied) return undefined;
          if (!(error instanceof Unavailable)) throw error;
          if (!outage || error instanceof BackendFailed) outage = error;
        }
      }
      if (outage) throw outage;
      return undefined;
    });
  }

  private isAdmitted(user: unknown, backend: BuiltInBackend): user is User {
    if (user instanceof User) return user.isActive || this.settings.allowInactive;
    if (user)
      this.logger.error(
        `The backend "${backend.name}" returned something that is no User. It counts as null.`,
      );
    return false;
  }
}
