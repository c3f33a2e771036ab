import { argon2d, argon2i, argon2id, hash } from 'argon2';
import type { WritingHasher } from '../password-hasher.js';
import { makeSalt } from '../random-password.js';
import { isSameDigest } from './constant-time.js';
import { MAX_MEMORY_BYTES, resolveCost } from './cost.js';

export interface Argon2Cost {
  /** Memory in KiB. Default 19,456. */
  memoryCost: number;
  /** Passes over that memory. Default 2. */
  timeCost: number;
  /** Lanes. Default 1. */
  parallelism: number;
}

interface Argon2Hash extends Argon2Cost {
  type: 0 | 1 | 2;
  version: number;
  salt: Buffer;
  digest: Buffer;
}

const OWASP_MINIMUM: Argon2Cost = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };
const FORMAT =
  /^(?:argon2)?\$argon2(id|i|d)\$(?:v=(16|19)\$)?((?:[mtp]=[1-9]\d*,){2}[mtp]=[1-9]\d*)\$([A-Za-z\d+/]{11,})\$([A-Za-z\d+/]{6,})$/;

/** Makes argon2id hashes: the default. Reads every variant, with or without Django's `argon2` prefix. */
export function argon2Hasher(options: Partial<Argon2Cost> = {}): WritingHasher {
  const cost = resolveCost('argon2Hasher', OWASP_MINIMUM, options, {
    allow: isAffordable,
    description:
      'memoryCost must be from 8 × parallelism to 524288 (KiB), memoryCost × timeCost at most 8388608, ' +
      'timeCost at most 1024 and parallelism at most 64',
  });
  return {
    name: 'argon2',
    recognizes: (encoded) => parse(encoded) !== null,
    strength: (encoded) => work((encoded && parse(encoded)) || cost) / work(OWASP_MINIMUM),

    async hash(raw) {
      const salt = Buffer.from(makeSalt());
      const digest = await hash(raw, { ...cost, type: argon2id, salt, raw: true });
      // Spelled here because Django's library reads only the order m,t,p, and node-argon2 has used others.
      const parameters = `m=${cost.memoryCost},t=${cost.timeCost},p=${cost.parallelism}`;
      return `argon2$argon2id$v=19$${parameters}$${unpadded(salt)}$${unpadded(digest)}`;
    },

    async verify(raw, encoded) {
      const stored = parse(encoded);
      if (!stored) return false;
      const { digest, ...parameters } = stored;
      const actual = await hash(raw, { ...parameters, hashLength: digest.length, raw: true });
      return isSameDigest(unpadded(actual), unpadded(digest));
    },

    isOutdated(encoded) {
      const stored = parse(encoded);
      if (!stored || stored.memoryCost > cost.memoryCost || work(stored) > work(cost)) return false;
      return work(stored) < work(cost) || !encoded.startsWith('argon2$argon2id$v=19$');
    },
  };
}

function parse(encoded: string): Argon2Hash | null {
  const [, variant, version = '16', parameters, salt = '', digest = ''] = FORMAT.exec(encoded) ?? [];
  if (parameters === undefined) return null;
  const parameter = (name: string): number => Number(new RegExp(`${name}=(\\d+)`).exec(parameters)?.[1]);
  const stored: Argon2Hash = {
    type: variant === 'id' ? argon2id : variant === 'i' ? argon2i : argon2d,
    version: Number(version),
    memoryCost: parameter('m'),
    timeCost: parameter('t'),
    parallelism: parameter('p'),
    salt: Buffer.from(salt, 'base64'),
    digest: Buffer.from(digest, 'base64'),
  };
  const isCanonical = unpadded(stored.salt) === salt && unpadded(stored.digest) === digest;
  return isCanonical && isAffordable(stored) ? stored : null;
}

function isAffordable(cost: Argon2Cost): boolean {
  const { memoryCost, timeCost, parallelism } = cost;
  const fitsMemory = memoryCost >= 8 * parallelism && memoryCost * 1024 <= MAX_MEMORY_BYTES;
  return fitsMemory && parallelism <= 64 && timeCost <= 1024 && work(cost) <= 2 ** 23;
}

function work({ memoryCost, timeCost }: Argon2Cost): number {
  return memoryCost * timeCost;
}

function unpadded(bytes: Buffer): string {
  return bytes.toString('base64').replaceAll('=', '');
}
