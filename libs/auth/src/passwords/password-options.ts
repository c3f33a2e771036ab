import { z } from 'zod';
import type { PasswordHasher, WritingHasher } from './password-hasher.js';
import type { PasswordValidator } from './password-validator.js';

/** The `passwords` option of `AuthModule`. */
export interface PasswordOptions {
  /**
   * Makes new hashes: `argon2Hasher()`, `pbkdf2Hasher()`, `scryptHasher()` or `bcryptHasher()`, each of which
   * takes its cost, or your own. Default: argon2id, or on a Django site's database `pbkdf2_sha256`.
   */
  hasher?: PasswordHasher;
  /** Further formats to read. The built-in ones are always read. */
  hashers?: readonly PasswordHasher[];
  /** Whether a successful check replaces an older hash. Default: true. */
  upgrade?: boolean;
  /** The rules for new passwords in forms and the CLI. Default: `defaultPasswordValidators()`. */
  validators?: readonly PasswordValidator[];
  /** How many hashes run at once. Keep it below `UV_THREADPOOL_SIZE` (4). Default: 2. */
  concurrency?: number;
  /** How many more may wait. Past that, a request gets 503 at once. Default: 256. */
  queue?: number;
}

function hasMethods(value: unknown, ...methods: string[]): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const members = value as Record<string, unknown>;
  return typeof members.name === 'string' && methods.every((name) => typeof members[name] === 'function');
}

const writer = z.custom<WritingHasher>(
  (value) => hasMethods(value, 'recognizes', 'verify', 'hash'),
  'expected a hasher such as argon2Hasher(), or an object with name, recognizes(), verify() and hash()',
);
const reader = z.custom<PasswordHasher>(
  (value) => hasMethods(value, 'recognizes', 'verify'),
  'expected an object with name, recognizes() and verify()',
);
const validator = z.custom<PasswordValidator>(
  (value) => typeof value === 'function',
  'expected a function (password, user), such as minimumLengthValidator(12)',
);

export const passwordOptionsSchema = z.strictObject({
  hasher: writer.optional(),
  hashers: z.array(reader).default([]),
  upgrade: z.boolean().default(true),
  validators: z.array(validator).optional(),
  concurrency: z.int().min(1).default(2),
  queue: z.int().min(0).default(256),
});

export type PasswordSettings = z.output<typeof passwordOptionsSchema>;
