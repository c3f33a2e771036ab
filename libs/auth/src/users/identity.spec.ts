import { describe, expect, it } from 'vitest';
import fixture from '../../../../test/fixtures/django/identities.json' with { type: 'json' };
import { isValidUsername, normalizeEmail, normalizeUsername } from './identity.js';

describe('usernames', () => {
  it.each(fixture.cases.filter((each) => each.username !== undefined))('$username as in Django', (each) => {
    expect(normalizeUsername(each.username)).toBe(each.normalized);
    expect(isValidUsername(each.normalized)).toBe(each.valid);
    expect(isValidUsername(each.username)).toBe(each.validAsTyped);
  });

  it('counts characters after normalising, not UTF-16 units', () => {
    expect(isValidUsername(normalizeUsername('𠀀'.repeat(150)))).toBe(true);
    expect(isValidUsername(normalizeUsername('e\u0301'.repeat(150)))).toBe(true);
    expect(isValidUsername('𠀀'.repeat(151))).toBe(false);
  });

  it.each(['kim\0', 'kim\ud800'])('refuses %j, which PostgreSQL cannot store', (name) => {
    expect(isValidUsername(normalizeUsername(name))).toBe(false);
  });

  it('does not normalise what is far too long', () => {
    const huge = 'ﬁ'.repeat(100_000);
    expect(normalizeUsername(huge) === huge).toBe(true);
  });
});

describe('e-mail addresses', () => {
  it.each(fixture.cases.filter((each) => each.email !== undefined))('$email as in Django', (each) => {
    expect(normalizeEmail(each.email)).toBe(each.normalized);
  });

  it('takes none for the empty one', () => {
    expect([normalizeEmail(null), normalizeEmail(undefined)]).toEqual(['', '']);
  });
});
