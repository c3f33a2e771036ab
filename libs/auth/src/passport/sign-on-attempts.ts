import type { ModuleRef } from '@nestjs/core';
import { Database } from '../database/database.js';
import { digest, isSecret, newSecret } from '../database/secret.js';
import { AuthSettings } from '../options/auth-settings.js';
import type { Exchange } from '../requests/exchange.js';
import type { FoundSession } from '../requests/found.js';
import { SessionStore } from '../sessions/session-store.js';
import { Session } from '../sessions/session.entity.js';

/** How long a visitor may stay at the provider, with its second factor and consent pages. */
const LIFE_SECONDS = 15 * 60;

export interface SignOnAttempt {
  /** What the strategy put in `req.session`: its PKCE verifier, its nonce. */
  readonly kept: object;
  readonly next?: string;
  /** The session that the browser had at the start. */
  readonly sessionId?: number;
}

/**
 * Sign-ons that are under way. Each is a short-lived row of the session table, so that any instance can finish it,
 * once. Its key is made of a cookie and of the `state` that the provider gives back: neither is enough alone, and
 * the session cookie cannot spell it.
 */
export class SignOnAttempts {
  private readonly db: Database;
  private readonly store: SessionStore;
  private readonly settings: AuthSettings;

  constructor(
    private readonly backend: string,
    moduleRef: ModuleRef,
  ) {
    this.db = moduleRef.get(Database);
    this.store = moduleRef.get(SessionStore);
    this.settings = moduleRef.get(AuthSettings);
  }

  async save(exchange: Exchange, state: string, attempt: SignOnAttempt): Promise<void> {
    // One cookie serves all of a browser's tabs.
    const browser = this.browserOf(exchange) ?? newSecret();
    const secret = this.keyOf(browser, state);
    // A protocol that gives no state back has one key for all of a browser's attempts.
    await this.store.delete(secret);
    const data = { attempt: JSON.stringify(attempt) };
    await this.store.create(exchange, { secret, data, persistent: false, maxAge: LIFE_SECONDS });
    for (const [name, secure] of this.cookiesOf(exchange)) {
      const sameSite = secure ? 'none' : undefined;
      exchange.setCookie(name, browser, {
        path: '/',
        httpOnly: true,
        secure,
        sameSite,
        maxAge: LIFE_SECONDS,
      });
    }
  }

  /** The attempt that this browser began with that state. It can be taken only once. */
  async take(exchange: Exchange, state: string): Promise<SignOnAttempt | undefined> {
    const browser = this.browserOf(exchange);
    if (!browser) return undefined;
    const [row] = await this.db.query<{ attempt: string }>(
      `delete from ${this.db.table(Session)} where token_hash = ? and expires_at > now()
       returning data ->> 'attempt' as attempt`,
      [digest(this.keyOf(browser, state))],
    );
    return row && (JSON.parse(row.attempt) as SignOnAttempt);
  }

  /** Ends a session whose cookie a cross-site callback did not bring, and gives it for the login to replace. */
  async takeSession(id: number): Promise<FoundSession | undefined> {
    const [session] = await this.db.query<Omit<FoundSession, 'id'>>(
      `delete from ${this.db.table(Session)} s where id = ? and not ${this.store.expiredSql('s')}
       returning user_id::int as "userId", backend, backend_stamp as "backendStamp", persistent, data`,
      [id],
    );
    return session && { id, ...session };
  }

  private keyOf(browser: string, state: string): string {
    return JSON.stringify(['sign-on', this.backend, browser, state]);
  }

  private browserOf(exchange: Exchange): string | undefined {
    return this.cookiesOf(exchange)
      .map(([name]) => exchange.cookie(name))
      .find(isSecret);
  }

  /**
   * Only a `SameSite=None` cookie is sure to come with a cross-site POST, and it must be `Secure`. Over plain HTTP
   * some browsers take that from localhost, and the others need a second one with neither attribute.
   */
  private cookiesOf(exchange: Exchange): [name: string, secure: boolean][] {
    const { session, siteUrl } = this.settings;
    const name = `${session.cookieName.replace(/^__(Host|Secure)-/, '')}_sso`;
    if (exchange.secure || siteUrl?.protocol === 'https:') return [[`__Host-${name}`, true]];
    return [
      [name, true],
      [`${name}_http`, false],
    ];
  }
}
