import type { EntityManager } from '@mikro-orm/core';
import type { Database } from '../database/database.js';
import type { AuthSettings } from '../options/auth-settings.js';
import type { SessionData } from '../sessions/session-data.js';
import { AnonymousUser } from '../users/anonymous-user.js';
import { hydrateUser, usernameIn } from '../users/user-row.js';
import type { PermissionChecks } from '../users/user-services.js';
import { stateOf } from '../users/user-state.js';
import { User } from '../users/user.entity.js';
import type { Account, FoundSession } from './found.js';
import { Exchange, type PlatformRequest } from './exchange.js';

const VISIT = Symbol('visit');

/** How the user proved who they are. A browser sends a `session` and an `ambient` proof by itself. */
export type Proof = 'session' | 'token' | 'ambient' | 'explicit';

/** One request: who sent it, and their session. */
export class Visit {
  /** True once the lookup is done; its promise while it runs. */
  identified: Promise<void> | boolean = false;
  proof?: Proof;
  /** What the lookup read. While it is set, rules can be decided without building the entity. */
  account?: Account;
  session?: FoundSession;
  data?: SessionData;
  /** The session's token, if this request issued it. */
  secret?: string;
  /** The rules that this visitor has passed, so that a second guard need not check them again. */
  cleared?: object;
  /** The EntityManager of the request. */
  em?: EntityManager;
  private backend?: string;
  private current?: User | AnonymousUser;
  /** Whether `req.user` is ours, where the host or Passport may have assigned their own. */
  private ownsRequestUser = false;

  constructor(
    readonly exchange: Exchange,
    private readonly db: Database,
    private readonly checks: PermissionChecks,
    private readonly settings: AuthSettings,
  ) {}

  /** The visit that an ORM context serves. */
  static behind(em: EntityManager | undefined): Visit | undefined {
    return (em as { [VISIT]?: Visit } | undefined)?.[VISIT];
  }

  get isAuthenticated(): boolean {
    return this.proof !== undefined;
  }

  /** Built on first use: a managed entity costs more than all the rest of a guarded request. */
  get user(): User | AnonymousUser {
    return (this.current ??= this.account
      ? this.build(this.account)
      : AnonymousUser.askingBackends(this.checks));
  }

  /** Who the audit trail names. It builds no entity, which a unit of work in mid-flush could not take. */
  get actor(): { id: number; username: string } | undefined {
    if (this.account) return { id: this.account.id, username: usernameIn(this.account.row) };
    return this.current instanceof User ? this.current : undefined;
  }

  /** Joins the present ORM context. Middleware may have asked for the user before there was one. */
  enterContext(): void {
    const em = this.db.context();
    if (!em || em === this.em) return;
    (em as { [VISIT]?: Visit })[VISIT] = this;
    this.em = em;
    if (this.account) this.current = undefined;
  }

  recognise(account: Account, proof: Proof, backend?: string): void {
    this.forget();
    this.account = account;
    this.proof = proof;
    this.backend = backend;
  }

  become(user: User, proof: Proof): void {
    this.forget();
    Object.assign(this, { current: user, proof });
  }

  forget(): void {
    this.account = this.proof = this.current = this.cleared = undefined;
  }

  /** Sets `req.user` and `req.isAuthenticated`. Another's `req.user` stays, unless `force`d. */
  expose(force = false): void {
    const { request } = this.exchange;
    // A guard of the host's, or Passport, may have authenticated one of our users by means of its own.
    const assigned = force ? undefined : this.assignedUser;
    if (
      assigned instanceof User &&
      assigned !== this.user &&
      this.admits(assigned) &&
      !this.isByTokenOf(assigned)
    ) {
      this.become(assigned, this.proof ?? 'explicit');
    }
    request.isAuthenticated = isAuthenticated;
    const isOurs = this.ownsRequestUser && Object.hasOwn(request, 'user');
    if (!isOurs && !force && request.user) return;
    this.ownsRequestUser = this.isAuthenticated || this.settings.anonymousRequestUser;
    if (this.ownsRequestUser) Object.defineProperty(request, 'user', Visit.requestUser);
    else if (isOurs || force) delete request.user;
  }

  /** Then the token's limits hold, whichever object stands for that user. */
  isByTokenOf(user: User): boolean {
    return this.proof === 'token' && this.account?.id === user.id;
  }

  /** Whether an account may be logged in at all. */
  admits(user: { isActive: boolean }): boolean {
    return user.isActive || this.settings.allowInactive;
  }

  /** What the host or Passport has put in `req.user`, if they did. */
  get assignedUser(): unknown {
    return this.ownsRequestUser ? undefined : this.exchange.request.user;
  }

  private build(account: Account): User {
    // A narrowed user hides its flags, so no query of the request may refresh it, nor a flush store it.
    const { narrowedTo } = account;
    const em = narrowedTo ? this.db.orm.em.fork() : (this.em ?? this.db.em());
    const user = hydrateUser(em, account.row, narrowedTo && { isStaff: false, isSuperuser: false });
    Object.assign(stateOf(user), {
      backend: this.backend,
      asked: { permissions: account.asked, held: account.held },
      grants: undefined,
      byToken: this.proof === 'token',
      sources: account.sources,
      narrowed: narrowedTo && { permissions: new Set(narrowedTo), isSuperuser: account.isSuperuser },
    });
    return user;
  }

  // One descriptor for all requests: closures would give each request object a shape of its own.
  private static readonly requestUser: PropertyDescriptor & ThisType<PlatformRequest> = {
    configurable: true,
    enumerable: true,
    get() {
      return visitOf(this)?.user;
    },
    set(value: unknown) {
      const visit = visitOf(this);
      if (visit) visit.ownsRequestUser = false;
      Object.defineProperty(this, 'user', { value, configurable: true, enumerable: true, writable: true });
    },
  };
}

export function visitOf(request: unknown): Visit | undefined {
  return Exchange.of(request).visit as Visit | undefined;
}

function isAuthenticated(this: PlatformRequest): boolean {
  const visit = visitOf(this);
  const assigned = visit?.assignedUser;
  return assigned ? !(assigned instanceof AnonymousUser) : visit?.isAuthenticated === true;
}
