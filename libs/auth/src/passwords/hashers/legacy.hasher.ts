import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';
import { packageFile } from '../../package-file.js';
import type { PasswordHasher } from '../password-hasher.js';
import { isSameDigest } from './constant-time.js';

type UnixCrypt = (password: number[], salt: string) => string;

const DIGEST = /^(?:md5\$[^$]*\$[\da-f]{32}|sha1\$[^$]*\$[\da-f]{40}|[\da-f]{32})$/;
const CRYPT = /^crypt\$[^$]*\$[./A-Za-z\d]{13}$/;

/** Reads MD5 and SHA-1, salted or not, and DES crypt. They take too little time to leave the event loop for. */
export function legacyHasher(): PasswordHasher {
  return {
    name: 'md5, sha1 or crypt',
    recognizes: isLegacyHash,
    strength: () => 0,
    verify: (raw, encoded) =>
      Promise.resolve(CRYPT.test(encoded) ? matchesCrypt(raw, encoded) : matchesDigest(raw, encoded)),
  };
}

export function isLegacyHash(encoded: string): boolean {
  return DIGEST.test(encoded) || CRYPT.test(encoded);
}

function matchesDigest(raw: string, encoded: string): boolean {
  const fields = encoded.includes('$') ? encoded.split('$') : ['md5', '', encoded];
  const [algorithm = '', salt = '', expected = ''] = fields;
  return isSameDigest(createHash(algorithm).update(salt).update(raw).digest('hex'), expected);
}

function matchesCrypt(raw: string, encoded: string): boolean {
  // crypt stops at a NUL, so "a\0b" would pass for "a".
  if (raw.includes('\0')) return false;
  // Required, not imported: the package has no types.
  const crypt = createRequire(packageFile('package.json'))('unix-crypt-td-js') as UnixCrypt;
  const expected = encoded.slice(-13);
  return isSameDigest(crypt([...Buffer.from(raw).subarray(0, 8)], expected.slice(0, 2)), expected);
}
