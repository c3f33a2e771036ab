import { scrypt } from 'node:crypto';
import { MAX_ENCODED_LENGTH, type WritingHasher } from '../password-hasher.js';
import { makeSalt } from '../random-password.js';
import { isSameDigest } from './constant-time.js';
import { MAX_MEMORY_BYTES, resolveCost } from './cost.js';

export interface ScryptCost {
  /** N, a power of two. Default 16,384. */
  workFactor: number;
  /** r. Default 8. */
  blockSize: number;
  /** p. Default 5. */
  parallelism: number;
}

const OWASP_MINIMUM: ScryptCost = { workFactor: 16_384, blockSize: 8, parallelism: 5 };
const FORMAT = /^scrypt\$([1-9]\d*)\$([^$]+)\$([1-9]\d*)\$([1-9]\d*)\$[A-Za-z\d+/]{86}==$/;

/** Makes `scrypt` hashes, which Django reads from 4.0 on. */
export function scryptHasher(options: Partial<ScryptCost> = {}): WritingHasher {
  const cost = resolveCost('scryptHasher', OWASP_MINIMUM, options, {
    allow: isAffordable,
    description:
      'workFactor must be a power of two below 2^(16 × blockSize), workFactor × blockSize at most 2^22, ' +
      'blockSize and parallelism at most 64, and the product of all three at most 2^25',
  });
  // The digest is long, so at a high cost the salt gives up a few characters to fit the column.
  const saltLength = Math.min(22, MAX_ENCODED_LENGTH - spell(cost, '', Buffer.alloc(64)).length);
  return {
    name: 'scrypt',
    recognizes: (encoded) => parse(encoded) !== null,
    strength: (encoded = '') => work(parse(encoded) ?? cost) / work(OWASP_MINIMUM),
    hash: (raw) => encode(raw, makeSalt(saltLength), cost),
    async verify(raw, encoded) {
      const stored = parse(encoded);
      return stored !== null && isSameDigest(await encode(raw, stored.salt, stored), encoded);
    },
    isOutdated(encoded) {
      const stored = parse(encoded) ?? cost;
      return memory(stored) <= memory(cost) && work(stored) < work(cost);
    },
  };
}

function encode(raw: string, salt: string, cost: ScryptCost): Promise<string> {
  const options = {
    N: cost.workFactor,
    r: cost.blockSize,
    p: cost.parallelism,
    maxmem: 2 * MAX_MEMORY_BYTES,
  };
  return new Promise((resolve, reject) => {
    scrypt(raw, salt, 64, options, (error, key) => (error ? reject(error) : resolve(spell(cost, salt, key))));
  });
}

function spell(cost: ScryptCost, salt: string, key: Buffer): string {
  return ['scrypt', cost.workFactor, salt, cost.blockSize, cost.parallelism, key.toString('base64')].join(
    '$',
  );
}

function parse(encoded: string): (ScryptCost & { salt: string }) | null {
  const [, n, salt = '', r, p] = FORMAT.exec(encoded) ?? [];
  const stored = { workFactor: Number(n), blockSize: Number(r), parallelism: Number(p), salt };
  return isAffordable(stored) ? stored : null;
}

function isAffordable(cost: ScryptCost): boolean {
  const exponent = Math.log2(cost.workFactor);
  const isValid = Number.isInteger(exponent) && exponent >= 1 && exponent < 16 * cost.blockSize;
  const isBounded = Math.max(cost.blockSize, cost.parallelism) <= 64 && work(cost) <= 2 ** 25;
  return isValid && isBounded && memory(cost) <= MAX_MEMORY_BYTES;
}

function memory({ workFactor, blockSize }: ScryptCost): number {
  return 128 * workFactor * blockSize;
}

function work({ workFactor, blockSize, parallelism }: ScryptCost): number {
  return workFactor * blockSize * parallelism;
}
