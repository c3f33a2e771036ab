import type { User } from '../users/user.entity.js';

class AuthSession {
  id!: number;
  tokenHash!: Buffer;
  /** Null while an anonymous visitor only keeps data. */
  user!: User | null;
  backend!: string;
  /** A digest of the backend's `sessionStamp`. */
  backendStamp!: string;
  /** SHA-256 of the password column at login: the session ends when that changes, whoever changes it. */
  fingerprint!: Buffer | null;
  /** Each value is JSON text, because `jsonb` refuses some strings that JSON takes. */
  data!: Record<string, string>;
  /** Whether the cookie outlives the browser. */
  persistent!: boolean;
  userAgent!: string;
  address!: string;
  createdAt!: Date;
  lastSeenAt!: Date;
  expiresAt!: Date;
}

export { AuthSession as Session };
