import { argon2Hasher, type PasswordHasher } from '#auth';

/** Real argon2id at its lowest cost, for `passwords.hasher` in tests. `nest-auth check` reports it anywhere else. */
export function cheapHasher(): Required<Pick<PasswordHasher, 'hash'>> & PasswordHasher {
  return argon2Hasher({ memoryCost: 8, timeCost: 1 });
}
