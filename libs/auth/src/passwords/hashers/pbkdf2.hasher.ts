import { pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';
import type { PasswordHasher, WritingHasher } from '../password-hasher.js';
import { makeSalt } from '../random-password.js';
import { isSameDigest } from './constant-time.js';
import { resolveCost } from './cost.js';

const MAX_ITERATIONS = 20_000_000;
const DIGESTS = {
  sha256: { bytes: 32, owaspMinimum: 600_000 },
  sha1: { bytes: 20, owaspMinimum: 1_300_000 },
};
const FORMAT = /^pbkdf2_(sha256|sha1)\$([1-9]\d*)\$([^$]+)\$[A-Za-z\d+/]+=$/;

/** Makes `pbkdf2_sha256` hashes, which every Django reads. Default: 1,000,000 iterations. */
export function pbkdf2Hasher(options: { iterations?: number } = {}): WritingHasher {
  const { iterations } = resolveCost('pbkdf2Hasher', { iterations: 1_000_000 }, options, {
    allow: (cost) => cost.iterations <= MAX_ITERATIONS,
    description: `iterations must be at most ${MAX_ITERATIONS}`,
  });
  return hasherFor('sha256', iterations);
}

export function pbkdf2Sha1Hasher(): PasswordHasher {
  return hasherFor('sha1', DIGESTS.sha1.owaspMinimum);
}

function hasherFor(digest: keyof typeof DIGESTS, iterations: number): WritingHasher {
  const name = `pbkdf2_${digest}`;
  const { bytes, owaspMinimum } = DIGESTS[digest];

  function parse(encoded: string): { count: number; salt: string } | null {
    const [, used, count, salt = ''] = FORMAT.exec(encoded) ?? [];
    return used === digest && Number(count) <= MAX_ITERATIONS ? { count: Number(count), salt } : null;
  }

  async function encode(raw: string, salt: string, count: number): Promise<string> {
    const key = await promisify(pbkdf2)(raw, salt, count, bytes, digest);
    return `${name}$${count}$${salt}$${key.toString('base64')}`;
  }

  return {
    name,
    recognizes: (encoded) => parse(encoded) !== null,
    strength: (encoded = '') => (parse(encoded)?.count ?? iterations) / owaspMinimum,
    isOutdated: (encoded) => (parse(encoded)?.count ?? iterations) < iterations,
    hash: (raw) => encode(raw, makeSalt(), iterations),
    async verify(raw, encoded) {
      const stored = parse(encoded);
      return stored !== null && isSameDigest(await encode(raw, stored.salt, stored.count), encoded);
    },
  };
}
