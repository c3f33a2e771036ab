import type { PasswordValidator } from '../password-validator.js';

const FIELDS = [
  ['username', 'username'],
  ['firstName', 'first name'],
  ['lastName', 'last name'],
  ['email', 'e-mail address'],
] as const;

// Longer than any column, so only a form's unchecked input is cut.
const MAX_DETAIL_LENGTH = 1024;

/**
 * Refuses a password made of much the same characters as the user's name or e-mail address, or a word of them.
 * `maxSimilarity` runs from 0.1 (refuses nearly all) to 1 (refuses only anagrams).
 */
export function similarityValidator(maxSimilarity: number = 0.7): PasswordValidator {
  if (!(maxSimilarity >= 0.1 && maxSimilarity <= 1)) {
    throw new RangeError('similarityValidator(): the similarity must be a number from 0.1 to 1.');
  }
  const validator: PasswordValidator = (password, user) => {
    const letters = tally(password.toLowerCase());
    for (const [field, label] of FIELDS) {
      const value = user[field];
      if (typeof value !== 'string' || value === '') continue;
      const detail = value.slice(0, MAX_DETAIL_LENGTH).toLowerCase();
      const parts = [detail, ...detail.split(/[^\p{L}\p{N}_]+/u)];
      if (parts.some((part) => similarity(letters, tally(part)) >= maxSimilarity)) {
        const message = `Choose a password that is less like the ${label}.`;
        return { code: 'password_too_similar', message, params: { field } };
      }
    }
    return null;
  };
  const message = 'Choose a password that is unlike the username, name and e-mail address.';
  return Object.assign(validator, { help: { code: 'password_too_similar', message } });
}

interface Tally {
  counts: Map<string, number>;
  total: number;
}

function tally(text: string): Tally {
  const characters = Array.from(text);
  const counts = new Map<string, number>();
  for (const character of characters) counts.set(character, (counts.get(character) ?? 0) + 1);
  return { counts, total: characters.length };
}

/** The share of their characters that two texts have in common, in any order. */
function similarity(password: Tally, detail: Tally): number {
  let shared = 0;
  for (const [character, count] of detail.counts)
    shared += Math.min(count, password.counts.get(character) ?? 0);
  const total = password.total + detail.total;
  return total === 0 ? 1 : (2 * shared) / total;
}
