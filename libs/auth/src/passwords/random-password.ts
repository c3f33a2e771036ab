import { randomInt } from 'node:crypto';

const ALPHANUMERIC = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789';
const UNAMBIGUOUS = ALPHANUMERIC.replace(/[ilI1oO0]/g, '');

/** A random password. The default alphabet has letters and digits, without the look-alikes `i l I 1 o O 0`. */
export function makeRandomPassword(length: number = 10, alphabet: string = UNAMBIGUOUS): string {
  // A character listed twice would come up twice as often.
  const characters = [...new Set(alphabet)];
  if (!Number.isInteger(length) || length < 1) throw new RangeError('The length must be a positive integer.');
  if (characters.length === 0) throw new RangeError('The alphabet must not be empty.');
  return Array.from({ length }, () => characters[randomInt(characters.length)]).join('');
}

/** 22 characters hold 128 bits. Django rehashes a password whose salt is shorter. */
export function makeSalt(length: number = 22): string {
  return makeRandomPassword(length, ALPHANUMERIC);
}

/** A stored value that no password matches. It is random, so that setting it again counts as a change. */
export function makeUnusablePassword(): string {
  return `!${makeSalt(40)}`;
}

/** False for the mark that `makeUnusablePassword` makes, and where nothing is stored. */
export function isUsablePassword(encoded: string | null | undefined): boolean {
  return typeof encoded === 'string' && encoded !== '' && !encoded.startsWith('!');
}
