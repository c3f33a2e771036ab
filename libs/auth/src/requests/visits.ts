import { Injectable } from '@nestjs/common';
import { BackendPermissions } from '../backends/backend-permissions.js';
import { Backends } from '../backends/backends.js';
import { Database } from '../database/database.js';
import { AuthSettings } from '../options/auth-settings.js';
import { SessionCookie } from '../sessions/session-cookie.js';
import { SessionStore } from '../sessions/session-store.js';
import { TOKEN_PREFIX } from '../tokens/token-format.js';
import { stateOf } from '../users/user-state.js';
import { User } from '../users/user.entity.js';
import { Exchange } from './exchange.js';
import type { Account, FoundSession } from './found.js';
import { Lookup } from './lookup.js';
import { Visit } from './visit.js';

const BEARER = new RegExp(`^[Bb][Ee][Aa][Rr][Ee][Rr] +(${TOKEN_PREFIX}.*)$`);
const NO_PERMISSIONS: readonly string[] = [];

/** Finds out who sent a request, once. */
@Injectable()
export class Visits {
  constructor(
    private readonly db: Database,
    private readonly settings: AuthSettings,
    private readonly backends: Backends,
    private readonly permissions: BackendPermissions,
    private readonly lookup: Lookup,
    private readonly cookie: SessionCookie,
    private readonly store: SessionStore,
  ) {}

  open(request: unknown, response?: unknown): Visit {
    const exchange = Exchange.of(request, response);
    const visit = (exchange.visit ??= new Visit(exchange, this.db, this.permissions, this.settings)) as Visit;
    visit.enterContext();
    return visit;
  }

  async identified(request: unknown): Promise<Visit> {
    const visit = this.open(request);
    await this.identify(visit);
    return visit;
  }

  /** Returns no promise where there is nothing to wait for, as on a request with no cookie. */
  identify(visit: Visit, permissions = NO_PERMISSIONS): Promise<void> | undefined {
    if (visit.identified === false) {
      const token = BEARER.exec(visit.exchange.header('authorization') ?? '')?.[1];
      const secret = this.cookie.read(visit.exchange);
      if (token) visit.identified = this.byToken(visit, token, permissions);
      else if (secret || this.backends.perRequest.length > 0)
        visit.identified = this.byRest(visit, secret, permissions);
      else visit.identified = true;
    }
    if (visit.identified !== true) return visit.identified;
    this.finish(visit);
    return undefined;
  }

  private finish(visit: Visit): void {
    visit.identified = true;
    visit.expose();
  }

  /** A token speaks alone: a bad one does not fall back to the cookie, whose rights may be wider. */
  private async byToken(visit: Visit, token: string, permissions: readonly string[]): Promise<void> {
    const account = await this.lookup.token(token, permissions);
    if (account) visit.recognise(account, 'token');
    this.finish(visit);
  }

  private async byRest(
    visit: Visit,
    secret: string | undefined,
    permissions: readonly string[],
  ): Promise<void> {
    const found = secret ? await this.lookup.session(secret, permissions) : undefined;
    const outsider =
      this.backends.perRequest.length > 0 && (await this.backends.recognise(visit.exchange.request));
    if (outsider) {
      visit.become(outsider.user, outsider.ambient ? 'ambient' : 'explicit');
      if (found && (found.session.userId ?? outsider.user.id) === outsider.user.id)
        visit.session = found.session;
      // A backend with a logout keeps sessions of its own. Ours must not log anybody in once that one has ended.
      const mayOutlive = found && (found.session.backend !== '' || found.session.userId === null);
      if (mayOutlive && this.backends.named(outsider.user.backend ?? '')?.logout) {
        await this.store.demote(found.session.id, outsider.user);
      }
    } else if (found?.account) {
      const resuming = this.resume(visit, found.session, found.account);
      if (resuming) await resuming;
    } else {
      visit.session = found?.session;
    }
    this.finish(visit);
  }

  private resume(visit: Visit, session: FoundSession, account: Account): Promise<void> | undefined {
    const backend = this.backends.ofSession(session);
    if (!backend || !visit.admits(account)) return undefined;
    if (!backend.getUser) {
      visit.recognise(account, 'session', backend.name);
      visit.session = session;
      return undefined;
    }
    return this.db.inContext(async () => {
      const user = await this.backends.userOf(backend, account.id);
      if (!(user instanceof User) || user.id !== account.id || !visit.admits(user)) return;
      stateOf(user).backend = backend.name;
      visit.become(user, 'session');
      visit.session = session;
    });
  }
}
