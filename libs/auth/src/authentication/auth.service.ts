import { Injectable } from '@nestjs/common';
import { AuditTrail } from '../audit/audit-trail.js';
import type { Credentials } from '../backends/auth-backend.js';
import { Backends } from '../backends/backends.js';
import { Database } from '../database/database.js';
import { LoginRefused, PermissionDenied, ValidationFailed } from '../errors.js';
import { AuthEvents } from '../events/auth-events.js';
import { Lockout } from '../lockout/lockout.js';
import { requireAcceptablePassword } from '../passwords/index.js';
import { Visit } from '../requests/visit.js';
import { Visits } from '../requests/visits.js';
import { RequestSession } from '../sessions/request-session.js';
import { SessionService } from '../sessions/session.service.js';
import { ApiTokens } from '../tokens/api-tokens.js';
import { refuseToken } from '../tokens/refuse-token.js';
import type { AnonymousUser } from '../users/anonymous-user.js';
import { stateOf } from '../users/user-state.js';
import { User } from '../users/user.entity.js';
import { observeLogin } from './observe-login.js';

export interface LoginOptions {
  /** Needed for a user that did not come from `authenticate`, when several backends can log in. */
  backend?: string;
  /** `true` keeps the session for `session.rememberMaxAge`; `false` ends it with the browser. */
  remember?: boolean;
}

@Injectable()
export class AuthService {
  constructor(
    private readonly db: Database,
    private readonly backends: Backends,
    private readonly visits: Visits,
    private readonly session: RequestSession,
    private readonly sessions: SessionService,
    private readonly tokens: ApiTokens,
    private readonly lockout: Lockout,
    private readonly events: AuthEvents,
    private readonly audit: AuditTrail,
  ) {}

  /**
   * Asks the backends in order, and starts no session. Give the request, so that lockout knows the address.
   *
   * @throws LockedOut, Unavailable, LoginRefused
   */
  async authenticate(credentials: Credentials, request?: unknown): Promise<User | null> {
    if (typeof credentials !== 'object' || (credentials as unknown) === null) return null;
    const username = [credentials.username, credentials.email].find((name) => typeof name === 'string');
    const ask = async (): Promise<User | null> => {
      const user = await this.backends.authenticate(credentials, request).catch(async (error: unknown) => {
        if (error instanceof LoginRefused) await this.failed(username, request, { reason: error.code });
        throw error;
      });
      if (!user) await this.failed(username, request);
      return user;
    };
    return observeLogin(
      credentials.password === undefined ? ask : () => this.lockout.guard(username, request, ask),
    );
  }

  /** Starts a session under a new token. An anonymous visitor's data is kept, and another user's dropped. */
  async login(request: unknown, user: User, options: LoginOptions | string = {}): Promise<void> {
    if (!(user instanceof User) || !user.id) throw new TypeError('login needs a saved User.');
    const { backend: named, remember } =
      typeof options === 'string' ? ({ backend: options } as LoginOptions) : options;
    const backend = this.backends.forLogin(user, named);
    const visit = await this.visits.identified(request);
    if (!visit.admits(user)) throw new PermissionDenied('This account is inactive.');
    refuseToken(user, visit, 'start a session');

    await this.backends.logout(request);
    await this.session.start(visit, user, backend, remember);
    stateOf(user).backend = backend.name;
    visit.become(user, 'session');
    visit.expose(true);
    await this.audit.record({ action: 'login', target: user, details: { backend: backend.name }, request });
    await this.events.emit('loggedIn', { user, request });
  }

  /** Ends the session and erases its data. It is no error for the anonymous. */
  async logout(request: unknown): Promise<void> {
    const visit = await this.visits.identified(request);
    const { user, proof } = visit;
    await this.backends.logout(request);
    await this.session.end(visit);
    const hasEnded = user instanceof User && (proof === 'session' || proof === 'ambient');
    if (hasEnded) await this.audit.record({ action: 'logout', target: user, request });
    visit.forget();
    visit.expose(true);
    if (hasEnded) await this.events.emit('loggedOut', { user, request });
  }

  /** For middleware, which runs before any guard. A request is looked up only once. */
  async getUser(request: unknown): Promise<User | AnonymousUser> {
    return (await this.visits.identified(request)).user;
  }

  /** Saves a new password and ends the user's sessions. That of `request` lives on, under a new token. */
  async changePassword(user: User, raw: string, request?: unknown): Promise<void> {
    const visit = request ? await this.visits.identified(request) : undefined;
    stateOf(user).changesOwnPassword = user.backend !== undefined;
    await this.savePassword(user, raw, visit);
    if (visit) await this.session.renew(visit, user);
    if (visit?.proof === 'ambient' && visit.user instanceof User && visit.user.id === user.id) {
      await this.backends.named(visit.user.backend ?? '')?.renew?.(request, user);
    }
    await this.sessions.endAll(user, { except: request });
  }

  /** For a password that was lost, or may be known to others: it ends every session and token, and lifts a lock. */
  async resetPassword(user: User, raw: string): Promise<void> {
    await this.savePassword(user, raw);
    await this.sessions.endAll(user);
    await this.tokens.revokeAll(user);
    await this.lockout.unlockOwn(user);
  }

  private async savePassword(
    user: User,
    raw: string,
    visit = Visit.behind(this.db.context()),
  ): Promise<void> {
    refuseToken(user, visit, 'change the password');
    // Nobody could log in with what `setPassword` makes of null, nor with an empty password.
    if (!raw) throw ValidationFailed.of('password', 'required', 'The password is missing.');
    requireAcceptablePassword(raw);
    await user.setPassword(raw);
    await this.db.inTime(user.save());
  }

  private async failed(username: string | undefined, request: unknown, details?: object): Promise<void> {
    await this.audit.recordAttempt('login_failed', username, request, details);
    await this.events.emit('loginFailed', { username, request });
  }
}
