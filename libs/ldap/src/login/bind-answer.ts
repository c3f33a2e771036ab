import { LoginRefused } from '#auth';

const RESTRICTED = 'This account may not log in at this time, or from here.';

/** Active Directory's reasons, which it gives only for the right password. */
const REFUSALS = {
  '530': ['login_restricted', RESTRICTED],
  '531': ['login_restricted', RESTRICTED],
  '532': ['password_expired', 'Your password has expired. Change it, then log in again.'],
  '533': ['account_disabled', 'This account is disabled.'],
  '701': ['account_expired', 'This account has expired.'],
  '773': ['password_must_change', 'You must change your password before you can log in.'],
} as const;

export type Reason = keyof typeof REFUSALS;

/** What the directory says to a person's password. */
export type BindAnswer = 'accepted' | 'wrong' | Reason;

/**
 * Result codes by which servers turn a person down: constraint violation and unwilling to perform (locked),
 * no such object, invalid DN, no password, invalid credentials and no access.
 */
export const TURNED_DOWN = [19, 53, 32, 34, 48, 49, 50];

/** Any other reason counts as a wrong password. 775, locked, comes for a wrong one too, and would reveal the account. */
export function answerFor(reason: string | undefined): BindAnswer {
  return reason !== undefined && Object.hasOwn(REFUSALS, reason) ? (reason as Reason) : 'wrong';
}

export function refusalFor(reason: Reason): LoginRefused {
  const [code, message] = REFUSALS[reason];
  return new LoginRefused(code, message);
}
