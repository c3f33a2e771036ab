import { setImmediate } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import hashes from '../../../../test/fixtures/django/password-hashes.json' with { type: 'json' };
import validation from '../../../../test/fixtures/django/password-validation.json' with { type: 'json' };
import {
  argon2Hasher,
  bcryptHasher,
  commonPasswordValidator,
  HashingBusy,
  minimumLengthValidator,
  type PasswordHasher,
  type PasswordOptions,
  passwordOptionsSchema,
  Passwords,
  pbkdf2Hasher,
  scryptHasher,
  similarityValidator,
} from './index.js';

const configured = (options: PasswordOptions) => new Passwords(passwordOptionsSchema.parse(options));
const stored = (why: string) => hashes.cases.find((each) => each.why === why)!.encoded;
const argon2At = (memoryCost: number, timeCost: number) => argon2Hasher({ memoryCost, timeCost });
const reversed = (raw: string) => `reversed$${Array.from(raw).reverse().join('')}`;
const reversing = {
  name: 'reversed',
  recognizes: (encoded) => encoded.includes('reversed$'),
  verify: (raw, encoded) => Promise.resolve(encoded.endsWith(reversed(raw))),
  hash: (raw) => Promise.resolve(reversed(raw)),
} satisfies PasswordHasher;

describe('verify', () => {
  function counted() {
    const hasher = argon2At(64, 2);
    return {
      hash: vi.spyOn(hasher, 'hash'),
      verify: vi.spyOn(hasher, 'verify'),
      passwords: configured({ hasher }),
    };
  }

  it.each([
    ['no user', null],
    ['an unusable password', '!abc'],
    ['an empty column', ''],
    ['a malformed hash of the same kind', 'argon2$argon2id$'],
    ['a hash too costly to run', stored('argon2id').replace('m=64', 'm=99999999')],
    ['a cheaper hash of the same kind', stored('argon2id')],
    ['a cheap old hash', stored('salted md5')],
  ])("spends one hash at today's cost on %s", async (_, encoded) => {
    const { passwords, hash } = counted();
    expect(await passwords.verify('wrong', encoded)).toBe(false);
    expect(hash).toHaveBeenCalledTimes(1);
  });

  it("spends just one on a hash at today's cost, right or wrong", async () => {
    const { passwords, hash, verify } = counted();
    const encoded = await argon2At(64, 2).hash('fern');
    expect([await passwords.verify('fern', encoded), await passwords.verify('moss', encoded)]).toEqual([
      true,
      false,
    ]);
    expect([verify.mock.calls.length, hash.mock.calls.length]).toEqual([2, 0]);
  });

  it('spends none on an overlong password', async () => {
    const { passwords, hash } = counted();
    expect(await passwords.verify('p'.repeat(65_537), null)).toBe(false);
    await expect(passwords.make('p'.repeat(65_537))).rejects.toThrow('64 KiB');
    expect(hash).not.toHaveBeenCalled();
  });

  it("reads a host's format, unless it is marked unusable", async () => {
    const passwords = configured({ hashers: [reversing] });
    expect(await passwords.verify('fern', 'reversed$nref')).toBe(true);
    expect(await passwords.verify('fern', '!reversed$nref')).toBe(false);
    expect(await passwords.upgrade('fern', 'reversed$nref')).toMatch(/^argon2\$/);
  });

  it("takes only true for a yes from a host's hasher", async () => {
    const passwords = configured({ hasher: { ...reversing, verify: () => Promise.resolve('no' as never) } });
    expect(await passwords.verify('fern', 'reversed$nref')).toBe(false);
  });

  it('refuses to store what it could not read back', async () => {
    await expect(configured({ hasher: reversing }).make('p'.repeat(120))).rejects.toThrow('"reversed"');
    const forgetful = { ...reversing, recognizes: () => false };
    await expect(configured({ hasher: forgetful }).make('fern')).rejects.toThrow('cannot be stored');
  });
});

describe('the queue', () => {
  it('runs two at once, lets some wait, refuses the rest with 503, and recovers', async () => {
    let release = () => {};
    const gate = new Promise<void>((resolve) => (release = resolve));
    const hash = vi.fn((raw: string) => gate.then(() => reversed(raw)));
    const passwords = configured({ hasher: { ...reversing, hash }, queue: 1 });

    const admitted = [passwords.make('a'), passwords.verify('b', null), passwords.make('c')];
    await setImmediate();
    expect(hash).toHaveBeenCalledTimes(2);
    const refusal = await passwords.verify('d', null).catch((error: unknown) => error);
    expect(refusal).toBeInstanceOf(HashingBusy);
    expect(refusal).toMatchObject({ status: 503, retryAfter: 2 });
    expect(await passwords.upgrade('paper boat', stored('salted md5'))).toBeNull();

    release();
    expect(await Promise.all(admitted)).toEqual(['reversed$a', false, 'reversed$c']);
    expect(await passwords.make('e')).toBe('reversed$e');
  });

  it('frees the place of a hash that failed', async () => {
    const hash = () => Promise.reject(new Error('broken'));
    const passwords = configured({ hasher: { ...reversing, hash }, concurrency: 1, queue: 0 });
    await expect(passwords.make('a')).rejects.toThrow('broken');
    await expect(passwords.make('a')).rejects.toThrow('broken');
  });
});

describe('upgrade', () => {
  it.each(['salted md5', 'DES crypt (crypt$$)', 'bcrypt', 'pbkdf2_sha256', 'argon2id'])(
    'replaces %s once',
    async (why) => {
      const passwords = new Passwords();
      const better = (await passwords.upgrade('fern', stored(why)))!;
      expect(better).toMatch(/^argon2\$argon2id\$v=19\$m=19456,t=2,p=1\$/);
      expect(await passwords.verify('fern', better)).toBe(true);
      expect(await passwords.upgrade('fern', better)).toBeNull();
    },
  );

  it.each([
    [argon2At(32, 2), argon2At(64, 2)],
    [argon2At(64, 1), argon2At(64, 2)],
    [pbkdf2Hasher({ iterations: 1 }), pbkdf2Hasher({ iterations: 2 })],
    [bcryptHasher({ rounds: 4 }), bcryptHasher({ rounds: 5 })],
    [scryptHasher({ workFactor: 2 }), scryptHasher({ workFactor: 4 })],
    [argon2At(8, 1), pbkdf2Hasher({ iterations: 10_000 })],
  ])('raises a cost and never lowers it (%#)', async (low, high) => {
    expect(await configured({ hasher: high }).upgrade('fern', await low.hash('fern'))).not.toBeNull();
    expect(await configured({ hasher: low }).upgrade('fern', await high.hash('fern'))).toBeNull();
  });

  it('does not trade memory for time', async () => {
    const passwords = configured({ hasher: argon2At(64, 4) });
    expect(await passwords.upgrade('fern', await argon2At(128, 1).hash('fern'))).toBeNull();
  });

  it('can be turned off', async () => {
    expect(await configured({ upgrade: false }).upgrade('paper boat', stored('salted md5'))).toBeNull();
  });

  it('beside Django, writes its default and replaces only weak hashes', async () => {
    const passwords = new Passwords();
    passwords.adoptDjango();
    expect(await passwords.upgrade('fern', stored('salted md5'))).toMatch(
      /^pbkdf2_sha256\$1000000\$\w{22}\$/,
    );
    for (const why of ['pbkdf2_sha256', 'pbkdf2_sha1', 'argon2id', 'bcrypt', 'scrypt, cheap parameters']) {
      expect(await passwords.upgrade('fern', stored(why))).toBeNull();
    }
  });

  it("beside Django, keeps the host's choice", async () => {
    const passwords = configured({ hasher: argon2Hasher() });
    passwords.adoptDjango();
    expect(await passwords.upgrade('fern', stored('pbkdf2_sha256'))).toMatch(/^argon2\$/);
  });

  it('calls weak just MD5, SHA-1 and crypt', () => {
    const passwords = new Passwords();
    for (const { why, encoded } of hashes.cases) {
      expect(passwords.isWeak(encoded), why).toBe(/md5|salted sha1|DES/.test(why));
    }
  });
});

describe('validate', () => {
  const defaults = new Passwords();
  const codes = async (passwords: Passwords, ...input: Parameters<Passwords['validate']>) =>
    (await passwords.validate(...input)).map((problem) => problem.code);

  it.each(validation.cases)('$password as in Django', async ({ password, user, errors }) => {
    expect(await codes(defaults, password, user)).toEqual(errors);
  });

  it.each(['aaaaaaaa', 'abcdefgh', 'xyxyxyxy', '87654321'])('finds %s common', async (password) => {
    expect(await codes(defaults, password)).toContain('password_too_common');
  });

  it('asks no validator about what is overlong or not a string', async () => {
    const validator = vi.fn(() => null);
    const passwords = configured({ validators: [validator] });
    expect(await codes(passwords, 'p'.repeat(65_537))).toEqual(['password_too_long']);
    expect(await codes(passwords, 5 as never)).toEqual(['invalid']);
    expect(validator).not.toHaveBeenCalled();
  });

  it("runs the host's rules in place of ours", async () => {
    const own = (password: string) =>
      Promise.resolve(password === 'Acme' ? { code: 'own', message: 'No.' } : null);
    const passwords = configured({
      validators: [minimumLengthValidator(12), commonPasswordValidator(['ACME']), own],
    });
    expect(await passwords.validate('Acme')).toMatchObject([
      { code: 'password_too_short', params: { min: 12 } },
      { code: 'password_too_common' },
      { code: 'own' },
    ]);
    expect(await codes(passwords, '839201746551')).toEqual([]);
    expect(passwords.help()).toMatchObject([{ params: { min: 12 } }, { code: 'password_too_common' }]);
  });

  it('does not take false from a rule for consent', async () => {
    await expect(configured({ validators: [() => false as never] }).validate('fern')).rejects.toThrow(
      'must return',
    );
  });

  it('refuses settings that would turn a rule off', () => {
    expect(() => minimumLengthValidator(Number.NaN)).toThrow('positive integer');
    expect(() => similarityValidator(70)).toThrow('from 0.1 to 1');
  });
});

describe('the options', () => {
  it.each([
    { hasher: 'argon2' },
    { hasher: argon2Hasher },
    { hasher: { ...reversing, hash: undefined } },
    { hashers: [{ name: 'half' }] },
    { validators: ['common'] },
    { concurrency: 0 },
    { queue: -1 },
    { upgrades: false },
  ])('name the wrong one in %j', (options) => {
    expect(passwordOptionsSchema.safeParse(options).error?.message).toContain(`"${Object.keys(options)[0]}`);
  });
});
