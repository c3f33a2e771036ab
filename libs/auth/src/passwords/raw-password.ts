import { ValidationFailed } from '../errors.js';

/** The longest password, in bytes of UTF-8. */
export const MAX_PASSWORD_BYTES = 64 * 1024;

/** Whether this is a string within the limit. Any characters will do. */
export function isAcceptablePassword(raw: unknown): raw is string {
  return (
    typeof raw === 'string' &&
    raw.length <= MAX_PASSWORD_BYTES &&
    Buffer.byteLength(raw) <= MAX_PASSWORD_BYTES
  );
}

export function assertAcceptablePassword(raw: unknown): void {
  if (typeof raw !== 'string') throw new TypeError(`A password must be a string, not ${typeof raw}.`);
  if (!isAcceptablePassword(raw)) throw new RangeError('A password must not be longer than 64 KiB.');
}

/** For a password that a host may pass on from a request as it came. */
export function requireAcceptablePassword(raw: unknown): void {
  if (isAcceptablePassword(raw)) return;
  const message = `The password must be text of at most ${MAX_PASSWORD_BYTES} bytes.`;
  throw ValidationFailed.of('password', 'invalid', message);
}
