import type { User } from '../users/user.entity.js';

class AuthApiToken {
  id!: number;
  tokenHash!: Buffer;
  user!: User;
  name!: string;
  /** Null when the token is not narrowed. */
  permissions!: string[] | null;
  createdAt!: Date;
  lastUsedAt!: Date | null;
  expiresAt!: Date;
}

export { AuthApiToken as ApiToken };
