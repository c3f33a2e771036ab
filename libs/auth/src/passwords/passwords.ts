import { argon2Hasher } from './hashers/argon2.hasher.js';
import { isLegacyHash } from './hashers/legacy.hasher.js';
import { pbkdf2Hasher } from './hashers/pbkdf2.hasher.js';
import { HashingBusy, HashingQueue } from './hashing-queue.js';
import { MAX_ENCODED_LENGTH, type PasswordHasher, type WritingHasher } from './password-hasher.js';
import { passwordOptionsSchema, type PasswordSettings } from './password-options.js';
import type { PasswordOwner, PasswordProblem, PasswordValidator } from './password-validator.js';
import { isUsablePassword, makeUnusablePassword } from './random-password.js';
import { assertAcceptablePassword, isAcceptablePassword, MAX_PASSWORD_BYTES } from './raw-password.js';
import { findHasher } from './stored-password.js';
import { defaultPasswordValidators } from './validators/default-validators.js';

/** Hashes, checks and validates passwords by one app's `passwords` option. */
export class Passwords {
  private readonly queue: HashingQueue;
  private readonly validators: readonly PasswordValidator[];
  private current: WritingHasher;
  private followsDjango = false;

  constructor(private readonly settings: PasswordSettings = passwordOptionsSchema.parse({})) {
    this.queue = new HashingQueue(settings.concurrency, settings.queue);
    this.validators = settings.validators ?? defaultPasswordValidators();
    this.current = settings.hasher ?? argon2Hasher();
  }

  /**
   * For a database shared with Django. Unless the host chose a hasher, write what every Django reads, and
   * leave its hashes alone: each rewrite would end the user's sessions on the other side.
   * @internal
   */
  adoptDjango(): void {
    if (this.settings.hasher) return;
    this.current = pbkdf2Hasher();
    this.followsDjango = true;
  }

  /** The value to store for a password. Null gives an unusable one. */
  async make(raw: string | null): Promise<string> {
    if (raw === null) return makeUnusablePassword();
    assertAcceptablePassword(raw);
    const hasher = this.current;
    const encoded = await this.queue.run(() => hasher.hash(raw));
    if (!isUsablePassword(encoded) || encoded.length > MAX_ENCODED_LENGTH || !hasher.recognizes(encoded)) {
      throw new Error(
        `The password hasher "${hasher.name}" made a hash that cannot be stored. hash() must return at most ` +
          `${MAX_ENCODED_LENGTH} characters that do not start with "!" and that recognizes() accepts.`,
      );
    }
    return encoded;
  }

  /**
   * Whether the password matches. Pass null where there is no such user: every miss costs at least one hash
   * at today's cost, so its time does not tell why. Only a non-string or an overlong one is refused sooner.
   */
  async verify(raw: string, encoded: string | null): Promise<boolean> {
    if (!isAcceptablePassword(raw)) return false;
    const stored = encoded ?? '';
    const hasher = this.hasherOf(stored);
    // One turn in the queue for both steps, or the second wait would give the miss away.
    return this.queue.run(async () => {
      const answer: unknown = await hasher?.verify(raw, stored);
      if (answer === true) return true;
      if (hasher !== this.current || this.isCheaperThanToday(stored)) await this.current.hash(raw);
      return false;
    });
  }

  /** After `verify` said yes: the better hash to store, or null to keep this one. Never lowers a cost. */
  async upgrade(raw: string, encoded: string): Promise<string | null> {
    if (!this.settings.upgrade || !this.canImprove(encoded)) return null;
    try {
      return await this.make(raw);
    } catch (error) {
      // The login has succeeded, and the next one can upgrade.
      if (error instanceof HashingBusy) return null;
      throw error;
    }
  }

  /** Whether one of this app's hashers reads the format. */
  recognizes(encoded: string): boolean {
    return this.hasherOf(encoded) !== undefined;
  }

  /** Whether this is an MD5, SHA-1 or crypt hash, which a thief of the table would soon break. */
  isWeak(encoded: string): boolean {
    return isLegacyHash(encoded);
  }

  /** What the validators have against a new password, in their order. Empty if it will do. */
  async validate(raw: string, user: PasswordOwner = {}): Promise<PasswordProblem[]> {
    if (typeof raw !== 'string') return [{ code: 'invalid', message: 'A password must be text.' }];
    if (!isAcceptablePassword(raw)) {
      const params = { maxBytes: MAX_PASSWORD_BYTES };
      return [{ code: 'password_too_long', message: 'Choose a password of at most 64 KiB.', params }];
    }
    const problems: PasswordProblem[] = [];
    for (const validator of this.validators) {
      const problem = await validator(raw, user);
      if (problem === null || problem === undefined) continue;
      if (typeof problem.code !== 'string' || typeof problem.message !== 'string') {
        throw new TypeError('A password validator must return { code, message }, or null to accept.');
      }
      problems.push(problem);
    }
    return problems;
  }

  /** The rules in force, as advice for a form to show. */
  help(): PasswordProblem[] {
    return this.validators.flatMap((validator) => validator.help ?? []);
  }

  private hasherOf(encoded: string): PasswordHasher | undefined {
    return findHasher(encoded, [this.current, ...this.settings.hashers]);
  }

  private isCheaperThanToday(encoded: string): boolean {
    const { current } = this;
    return current.strength
      ? current.strength(encoded) < current.strength()
      : !!current.isOutdated?.(encoded);
  }

  private canImprove(encoded: string): boolean {
    if (this.followsDjango) return this.isWeak(encoded);
    const hasher = this.hasherOf(encoded);
    if (!hasher) return false;
    if (hasher === this.current) return hasher.isOutdated?.(encoded) === true;
    // Costs of two algorithms hardly compare. One at OWASP's minimum replaces any; a cheaper one, only weaker ones.
    const today = this.current.strength?.() ?? 1;
    return today >= Math.min(1, hasher.strength?.(encoded) ?? 0);
  }
}
