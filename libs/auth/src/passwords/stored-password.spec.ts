import * as argon2 from 'argon2';
import bcrypt from 'bcrypt';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import fixture from '../../../../test/fixtures/django/password-hashes.json' with { type: 'json' };
import {
  argon2Hasher,
  bcryptHasher,
  checkPassword,
  isAcceptablePassword,
  isUsablePassword,
  makePassword,
  makeRandomPassword,
  MAX_PASSWORD_BYTES,
  pbkdf2Hasher,
  scryptHasher,
} from './index.js';
import { findHasher } from './stored-password.js';

const cheap = [
  argon2Hasher({ memoryCost: 8, timeCost: 1 }),
  pbkdf2Hasher({ iterations: 1 }),
  scryptHasher({ workFactor: 2, parallelism: 1 }),
  bcryptHasher({ rounds: 4 }),
];
const sample = (why: string) => fixture.cases.find((each) => each.why === why)!;

describe.each(cheap)('the hasher $name, asked directly', (hasher) => {
  it("finds no match in a malformed hash, or in another hasher's", async () => {
    const others = await Promise.all(
      cheap.filter((each) => each !== hasher).map((each) => each.hash('fern')),
    );
    for (const encoded of ['', 'fern', ...others]) expect(await hasher.verify('fern', encoded)).toBe(false);
  });
});

it.each([
  [2 ** 19, 8, 64],
  [16, 8, 65],
])('takes scrypt with N=%i, r=%i and p=%i for too costly to run', (n, r, p) => {
  const spelled = (parallelism: number) => `scrypt$${n}$salt$${r}$${parallelism}$${'A'.repeat(86)}==`;
  expect([findHasher(spelled(1))?.name, findHasher(spelled(p))]).toEqual(['scrypt', undefined]);
});

describe('checkPassword', () => {
  it.each(fixture.cases)('$why', async ({ password, encoded, matches }) => {
    expect(await checkPassword(password, encoded)).toBe(matches);
  });

  it.each(['$2a$', '$2b$', '$2y$', 'bcrypt$$2y$'])('reads bcrypt spelled %s', async (prefix) => {
    for (const raw of ['', 'mañana', 'é'.repeat(150)]) {
      const encoded = (await bcrypt.hash(raw, 4)).replace('$2b$', () => prefix);
      expect(await checkPassword(raw, encoded)).toBe(true);
      expect(await checkPassword(`x${raw}`, encoded)).toBe(false);
    }
  });

  it.each([0, 1, 2] as const)('reads bare argon2 of type %i, its parameters in any order', async (type) => {
    const encoded = await argon2.hash('fern', { type, memoryCost: 64, timeCost: 3, parallelism: 2 });
    for (const order of ['m=64,t=3,p=2', 'm=64,p=2,t=3']) {
      const spelled = encoded.replace(/m=[^$]+/, order);
      expect([await checkPassword('fern', spelled), await checkPassword('moss', spelled)]).toEqual([
        true,
        false,
      ]);
    }
  });

  it.each(['bcrypt', 'DES crypt (crypt$$)'])('lets no NUL cut a password short in %s', async (why) => {
    const { password, encoded } = sample(why);
    expect(await checkPassword(`${password}\0${password}`, encoded)).toBe(false);
  });

  it.each([
    ['argon2id', 'm=64,t=1', 'm=4194304,t=1'],
    ['argon2id', 'm=64,t=1', 'm=500000,t=1000'],
    ['argon2id', 'm=64,t=1', 'm=8,t=1000000'],
    ['argon2id', 'm=64,t=1,p=1', 'm=65536,t=1,p=4096'],
    ['argon2id', 'm=64,t=1', 'm=1,t=1'],
    ['argon2id', 't=1', 'm=64'],
    ['pbkdf2_sha256', '1000', '2000000000'],
    ['pbkdf2_sha256', '1000', '0'],
    ['bcrypt', '04', '31'],
    ['bcrypt_sha256', '04', '03'],
    ['scrypt, cheap parameters', '256', '4194304'],
    ['scrypt, cheap parameters', '$8$1', '$8$100000'],
  ])('does not run %s with %s turned into %s', async (why, from, to) => {
    const { password, encoded } = sample(why);
    const changed = encoded.replace(from, () => to);
    expect(findHasher(changed)).toBeUndefined();
    expect(await checkPassword(password, changed)).toBe(false);
  });

  it('answers no, and never throws, for a damaged hash', async () => {
    const quick = fixture.cases.filter((each) => each.matches && !/default/.test(each.why));
    const damage = fc.constantFrom('', '$', '0', '-', '=', ',', '\0', '\n', 'é', '\ud800');
    const property = fc.asyncProperty(fc.constantFrom(...quick), fc.nat(), damage, async (each, n, text) => {
      const at = n % each.encoded.length;
      const damaged = each.encoded.slice(0, at) + text + each.encoded.slice(at + 1);
      expect(await checkPassword(`x${each.password}`, damaged)).toBe(false);
    });
    await fc.assert(property, { seed: 4, numRuns: 500 });
  });

  it('answers no for what is not a string', async () => {
    const { password, encoded } = sample('salted md5');
    expect(await checkPassword(Buffer.from(password) as never, encoded)).toBe(false);
    expect(await checkPassword(password, null)).toBe(false);
    expect(await checkPassword(password, [encoded] as never)).toBe(false);
  });
});

describe('new hashes', () => {
  it("are salted argon2id at OWASP's minimum, spelled as Django reads them", async () => {
    const encoded = await makePassword('fern');
    expect(encoded).toMatch(/^argon2\$argon2id\$v=19\$m=19456,t=2,p=1\$[^$]{30}\$[^$]{43}$/);
    expect(await argon2.verify(encoded.slice('argon2'.length), 'fern')).toBe(true);
    expect(await makePassword('fern')).not.toBe(encoded);
  });

  it.each(cheap)('by $name keep every character', async (hasher) => {
    for (const raw of ['', ' a ', 'a\0b', '🔑$', 'p'.repeat(MAX_PASSWORD_BYTES - 1)]) {
      const encoded = await hasher.hash(raw);
      expect([await checkPassword(raw, encoded), await checkPassword(`${raw}x`, encoded)]).toEqual([
        true,
        false,
      ]);
    }
  });

  it('fit the column even where scrypt has long parameters', async () => {
    const encoded = await scryptHasher({ workFactor: 1024, blockSize: 10, parallelism: 10 }).hash('fern');
    expect(encoded).toHaveLength(128);
    expect(await checkPassword('fern', encoded)).toBe(true);
  });

  it('stop at 64 KiB, counted in bytes', async () => {
    const longest = 'é'.repeat(MAX_PASSWORD_BYTES / 2);
    expect([isAcceptablePassword(longest), isAcceptablePassword(`${longest}x`)]).toEqual([true, false]);
    await expect(makePassword(`${longest}x`)).rejects.toThrow('64 KiB');
    await expect(makePassword(undefined as never)).rejects.toThrow('must be a string');
    expect(await checkPassword(`${longest}x`, await cheap[0]!.hash(`${longest}x`))).toBe(false);
  });

  it('are unusable for null, which is not the empty password', async () => {
    const encoded = await makePassword(null);
    expect([isUsablePassword(encoded), await checkPassword('', encoded)]).toEqual([false, false]);
    expect(await makePassword(null)).not.toBe(encoded);
    expect(isUsablePassword(await makePassword(''))).toBe(true);
  });

  it('refuse a cost that is misspelt, or that could not be checked', () => {
    expect(() => argon2Hasher({ memory: 1 } as never)).toThrow('no option "memory"');
    expect(() => argon2Hasher({ memoryCost: 2 ** 21 })).toThrow('memoryCost');
    expect(() => pbkdf2Hasher({ iterations: 0.5 })).toThrow('iterations must be a positive integer');
    expect(() => pbkdf2Hasher({ iterations: 1e9 })).toThrow('at most');
    expect(() => scryptHasher({ workFactor: 1000 })).toThrow('power of two');
    expect(() => bcryptHasher({ rounds: 3 })).toThrow('rounds');
  });
});

describe('makeRandomPassword', () => {
  it('gives ten characters, from all letters and digits but the look-alikes', () => {
    expect(makeRandomPassword()).toHaveLength(10);
    const seen = [...new Set(makeRandomPassword(10_000))];
    expect(seen).toHaveLength(55);
    expect(seen.join('')).not.toMatch(/[ilI1oO0\W_]/);
  });

  it('favours no character, even one that is listed many times', () => {
    const keys = Array.from(makeRandomPassword(10_000, 'aaa🔑')).filter((character) => character === '🔑');
    expect(Math.abs(keys.length - 5000)).toBeLessThan(500);
  });

  it('refuses to make an empty one', () => {
    expect(() => makeRandomPassword(0)).toThrow('length');
    expect(() => makeRandomPassword(5, '')).toThrow('alphabet');
  });
});
