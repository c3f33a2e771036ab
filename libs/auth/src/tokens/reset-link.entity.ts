import type { Opt } from '@mikro-orm/core';
import type { User } from '../users/user.entity.js';

class AuthResetLink {
  id!: Opt<number>;
  tokenHash!: Buffer;
  user!: User;
  /** A digest of what the link depends on: it dies when any of that changes. */
  fingerprint!: Buffer;
  expiresAt!: Date;
}

export { AuthResetLink as ResetLink };
