import { hash, randomBytes } from 'node:crypto';

/** 256 random bits, as 43 URL-safe characters. */
export function newSecret(): string {
  return randomBytes(32).toString('base64url');
}

export function isSecret(value: unknown): value is string {
  return typeof value === 'string' && /^[\w-]{43}$/.test(value);
}

/** SHA-256, spelled as a `bytea` parameter. A fast hash is enough for random secrets. */
export function digest(text: string): string {
  return `\\x${hash('sha256', text)}`;
}
