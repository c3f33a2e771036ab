import { argon2Hasher } from './hashers/argon2.hasher.js';
import { bcryptHasher, plainBcryptHasher } from './hashers/bcrypt.hasher.js';
import { legacyHasher } from './hashers/legacy.hasher.js';
import { pbkdf2Hasher, pbkdf2Sha1Hasher } from './hashers/pbkdf2.hasher.js';
import { scryptHasher } from './hashers/scrypt.hasher.js';
import type { PasswordHasher } from './password-hasher.js';
import { isUsablePassword, makeUnusablePassword } from './random-password.js';
import { assertAcceptablePassword, isAcceptablePassword } from './raw-password.js';

const BUILT_IN: readonly PasswordHasher[] = [
  argon2Hasher(),
  pbkdf2Hasher(),
  pbkdf2Sha1Hasher(),
  bcryptHasher(),
  plainBcryptHasher(),
  scryptHasher(),
  legacyHasher(),
];

/**
 * Hashes a password with argon2id at the default cost, whatever an app's `passwords` option says.
 * Null gives an unusable password.
 *
 * @example
 * settingsBackend({ username: 'root', passwordHash: await makePassword(secret) });
 */
export async function makePassword(raw: string | null): Promise<string> {
  if (raw === null) return makeUnusablePassword();
  assertAcceptablePassword(raw);
  return argon2Hasher().hash(raw);
}

/** Checks a password against a hash in any built-in format. It needs no app. A malformed hash is no match. */
export async function checkPassword(raw: string, encoded: string | null | undefined): Promise<boolean> {
  if (!isAcceptablePassword(raw) || !encoded) return false;
  return (await findHasher(encoded)?.verify(raw, encoded)) ?? false;
}

/** The hasher that reads `encoded`: one of `preferred`, else a built-in one. */
export function findHasher(
  encoded: string,
  preferred: readonly PasswordHasher[] = [],
): PasswordHasher | undefined {
  if (!isUsablePassword(encoded)) return undefined;
  return [...preferred, ...BUILT_IN].find((hasher) => hasher.recognizes(encoded));
}
