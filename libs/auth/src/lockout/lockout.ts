import { Injectable } from '@nestjs/common';
import { AuditTrail } from '../audit/audit-trail.js';
import { Backends } from '../backends/backends.js';
import { BackendFailed, LockedOut, LoginRefused, Unavailable } from '../errors.js';
import { AuthEvents } from '../events/auth-events.js';
import { AuthSettings } from '../options/auth-settings.js';
import { HashingBusy } from '../passwords/index.js';
import { Exchange } from '../requests/exchange.js';
import { announceRetry } from '../requests/retry-after.js';
import { MAX_LOGIN_LENGTH, UserFinder } from '../users/user-finder.js';
import type { User } from '../users/user.entity.js';
import { type Count, Counters } from './counters.js';
import { foldName, networkOf, spellingOf } from './lock-keys.js';
import { Turns } from './turns.js';

/** How long an address that the owner logged in from is spared by the limit on the whole account. */
const KNOWN_ADDRESS_SECONDS = 30 * 86_400;

interface Attempt {
  readonly username: string | undefined;
  readonly request: unknown;
  readonly account: string;
  readonly network: string;
}

/** Limits password guesses: for an account from one address, for an address, and for an account. */
@Injectable()
export class Lockout {
  // A try counts before it is checked, so that many at once cannot slip past. Honest ones therefore take turns.
  private readonly turnsOfPair = new Turns(2);
  private readonly turnsOfAddress = new Turns(16);

  constructor(
    private readonly settings: AuthSettings,
    private readonly counters: Counters,
    private readonly backends: Backends,
    private readonly finder: UserFinder,
    private readonly events: AuthEvents,
    private readonly audit: AuditTrail,
  ) {}

  /**
   * Runs a password check under the limits. A falsy result is a failed guess.
   *
   * @throws LockedOut
   */
  async guard<T>(username: string | undefined, request: unknown, check: () => Promise<T>): Promise<T> {
    try {
      if (!this.settings.lockout) return await check();
      const network = request ? networkOf(Exchange.of(request).address) : '';
      const attempt = { username, request, network, account: this.accountOf(username ?? '') };
      return await this.turnsOfPair.take(`${network} ${attempt.account}`, () =>
        this.turnsOfAddress.take(network, () => this.count(attempt, check)),
      );
    } catch (error) {
      announceRetry(request, error);
      throw error;
    }
  }

  /** Forgets the failures under that name, and under the user's e-mail. Returns whether there were any. */
  async unlock(username: string): Promise<boolean> {
    const user = await this.finder.byUsername(username);
    return this.clear([username, user?.email ?? ''], user ?? undefined);
  }

  /**
   * For what users can do by themselves. It leaves counters that another user shares, by a name that looks alike
   * or by the same address, since clearing those would buy more guesses at that user.
   *
   * @internal
   */
  async unlockOwn(user: User): Promise<void> {
    const own: string[] = [];
    for (const name of [user.username, user.email].filter(Boolean)) {
      const account = this.accountOf(name);
      const sharers = [await this.finder.byUsername(account), ...(await this.finder.byEmail(account))];
      if (sharers.every((other) => !other || other.id === user.id)) own.push(name);
    }
    await this.clear(own, user);
  }

  /**
   * How long the user is still locked out, from any address. Zero if they are not.
   *
   * @internal
   */
  async secondsLocked({ username, email }: { username: string; email: string }): Promise<number> {
    const options = this.settings.lockout;
    if (!options) return 0;
    const accounts = [username, email].filter(Boolean).map((name) => this.accountOf(name));
    const whole = accounts.map((account) => `account ${account}`);
    return this.counters.secondsFull(accounts, options.attempts, whole, options.accountAttempts);
  }

  /**
   * A plain rate limit: whether this is among the first `limit` calls with that key in `seconds`.
   *
   * @internal
   */
  async allow(key: string, limit: number, seconds: number): Promise<boolean> {
    const [count] = await this.counters.add([{ key: `rate ${key}`, limit }], seconds);
    return count !== undefined && count.left >= 0;
  }

  private async clear(names: readonly string[], target: User | undefined): Promise<boolean> {
    const accounts = new Set(names.filter(Boolean).map((name) => this.accountOf(name)));
    const cleared = (await Promise.all([...accounts].map((name) => this.counters.clear(name)))).includes(
      true,
    );
    if (cleared) await this.audit.record({ action: 'unlocked', target });
    return cleared;
  }

  private accountOf(typed: string): string {
    return foldName(this.backends.accountName(foldName(typed.slice(0, MAX_LOGIN_LENGTH))));
  }

  private async count<T>(attempt: Attempt, check: () => Promise<T>): Promise<T> {
    const { account, network, username } = attempt;
    const options = this.settings.lockout as NonNullable<AuthSettings['lockout']>;
    // A failure counts for all names that look alike. A right password speaks only for its own spelling.
    const spelling = spellingOf((username ?? '').slice(0, MAX_LOGIN_LENGTH));
    const pair = `pair ${network} ${spelling}`;
    const known = `known ${network} ${spelling}`;
    const pairs = new Set([pair, `pair ${network} ${account}`]);
    const ofAccount = [
      ...[...pairs].map((key) => ({ key, limit: options.attempts, account })),
      { key: `account ${account}`, limit: options.accountAttempts, account, unless: known },
    ];
    const ofAddress = { key: `address ${network}`, limit: options.addressAttempts };
    const counts = await this.counters.add(
      [ofAddress, ...(username === undefined ? [] : ofAccount)],
      options.duration,
    );

    const exceeded = counts.filter((count) => count.left < 0);
    if (exceeded.length > 0) {
      await this.counters.takeBack(counts);
      throw new LockedOut(longest(exceeded));
    }

    let result: T;
    try {
      result = await check();
    } catch (error) {
      if (await this.wasNoGuess(error, username)) await this.counters.takeBack(counts).catch(() => undefined);
      throw error;
    }
    if (result) {
      await Promise.all([
        this.counters.takeBack(counts, pair),
        this.counters.remember(known, KNOWN_ADDRESS_SECONDS),
      ]);
    } else {
      await this.announce(attempt, counts);
    }
    return result;
  }

  /** While a directory is down, 503 or 200 still tells whether a local password is right. */
  private async wasNoGuess(error: unknown, username = ''): Promise<boolean> {
    if (error instanceof LoginRefused || error instanceof HashingBusy) return true;
    if (error instanceof BackendFailed) return false;
    return error instanceof Unavailable && !(await this.backends.keepPasswordOf(username));
  }

  private async announce({ username, request }: Attempt, counts: readonly Count[]): Promise<void> {
    const reached = counts.filter((count) => count.left === 0);
    if (reached.length === 0) return;
    const retryAfter = longest(reached);
    await this.audit.recordAttempt('locked_out', username, request, { seconds: retryAfter });
    const address = request ? Exchange.of(request).address : '';
    await this.events.emit('lockedOut', { username, address, retryAfter, request });
  }
}

function longest(counts: readonly Count[]): number {
  return Math.max(1, ...counts.map((count) => count.secondsLeft));
}
