import { createHash } from 'node:crypto';
import type { PasswordHasher, WritingHasher } from '../password-hasher.js';
import { isSameDigest } from './constant-time.js';
import { resolveCost } from './cost.js';

const OWASP_MINIMUM_ROUNDS = 10;
const PREHASHED = /^bcrypt_sha256\$\$2[aby]\$(\d\d)\$([./A-Za-z\d]{53})$/;
const PLAIN = /^(?:bcrypt\$)?\$2[aby]\$(\d\d)\$([./A-Za-z\d]{53})$/;

/** Makes `bcrypt_sha256` hashes: bcrypt without its limit of 72 bytes. Default: 12 rounds. */
export function bcryptHasher(options: { rounds?: number } = {}): WritingHasher {
  const { rounds } = resolveCost('bcryptHasher', { rounds: 12 }, options, {
    allow: (cost) => isAffordable(cost.rounds),
    description: 'rounds must be from 4 to 17',
  });
  const prehash = (raw: string): Buffer => Buffer.from(createHash('sha256').update(raw).digest('hex'));
  return {
    name: 'bcrypt_sha256',
    recognizes: (encoded) => isAffordable(roundsOf(PREHASHED, encoded)),
    strength: (encoded) => strengthOf(encoded === undefined ? rounds : roundsOf(PREHASHED, encoded)),
    isOutdated: (encoded) => roundsOf(PREHASHED, encoded) < rounds,
    hash: async (raw) => `bcrypt_sha256$${await bcrypt(prehash(raw), rounds)}`,
    verify: (raw, encoded) => matches(prehash(raw), PREHASHED, encoded),
  };
}

/** Reads Django's `bcrypt$…` and the bare strings of Node and PHP apps. It truncates, so it makes none. */
export function plainBcryptHasher(): PasswordHasher {
  return {
    name: 'bcrypt',
    recognizes: (encoded) => isAffordable(roundsOf(PLAIN, encoded)),
    strength: (encoded = '') => strengthOf(roundsOf(PLAIN, encoded)),
    async verify(raw, encoded) {
      const key = Buffer.from(raw).subarray(0, 72);
      // bcrypt repeats its key with a NUL between, so "a\0a" would pass for "a".
      return (await matches(key, PLAIN, encoded)) && !key.includes(0);
    },
  };
}

async function matches(key: Buffer, format: RegExp, encoded: string): Promise<boolean> {
  const [, rounds, saltAndDigest] = format.exec(encoded) ?? [];
  if (!isAffordable(Number(rounds))) return false;
  // Up to 72 bytes, $2a$, $2b$ and $2y$ are one algorithm, and the library does not know the last name.
  const expected = `$2b$${rounds}$${saltAndDigest}`;
  return isSameDigest(await bcrypt(key, expected.slice(0, 29)), expected);
}

async function bcrypt(key: Buffer, saltOrRounds: string | number): Promise<string> {
  const { default: library } = await import('bcrypt');
  return library.hash(key, saltOrRounds);
}

function roundsOf(format: RegExp, encoded: string): number {
  return Number(format.exec(encoded)?.[1]);
}

function isAffordable(rounds: number): boolean {
  return rounds >= 4 && rounds <= 17;
}

function strengthOf(rounds: number): number {
  return 2 ** (rounds - OWASP_MINIMUM_ROUNDS);
}
