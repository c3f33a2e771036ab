/** Why a password was refused. */
export interface PasswordProblem {
  /** Stable, for programs and translations: `password_too_short`. */
  code: string;
  /** A sentence for the user. It must not quote the password. */
  message: string;
  /** The values in the message, for a translation to use. */
  params?: Record<string, string | number>;
}

/** What is known of the user whose password it is to be. */
export interface PasswordOwner {
  username?: string | null;
  firstName?: string | null;
  lastName?: string | null;
  email?: string | null;
}

/**
 * A rule for new passwords. It returns the problem, or null if there is none.
 *
 * @example
 * const noBrand: PasswordValidator = (password) =>
 *   /acme/i.test(password) ? { code: 'password_has_brand', message: 'Leave our name out of it.' } : null;
 */
export interface PasswordValidator {
  (password: string, user: PasswordOwner): Verdict | Promise<Verdict>;
  /** The rule as advice, which forms show before anything is typed. */
  readonly help?: PasswordProblem;
}

type Verdict = PasswordProblem | null | undefined;

/** A validator whose one message serves both as advice and as the refusal. */
export function rule(
  help: PasswordProblem,
  refuses: (password: string) => boolean | Promise<boolean>,
): PasswordValidator {
  return Object.assign(async (password: string) => ((await refuses(password)) ? { ...help } : null), {
    help,
  });
}
