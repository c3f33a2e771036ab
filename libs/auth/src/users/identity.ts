/** In characters (code points), as PostgreSQL counts them. */
export const MAX_USERNAME_LENGTH = 150;

// Normalising merges at most four code points, of two UTF-16 units each, into one.
const MAX_RAW_LENGTH = MAX_USERNAME_LENGTH * 8;

const USERNAME = new RegExp(`^[\\p{L}\\p{N}_@+.-]{1,${MAX_USERNAME_LENGTH}}$`, 'u');

// Wide on purpose: addresses in any script exist. What could add a header or a recipient does not pass.
const EMAIL = /^[^\s\p{Cc}@<>(),;:"\\[\]]+@[\p{L}\p{M}\p{N}-]+(\.[\p{L}\p{M}\p{N}-]+)*$/u;

/**
 * The NFKC form, so that look-alike spellings are one name. It does not trim. Text too long to ever be a
 * username comes back as it is, because normalising can take quadratic time.
 */
export function normalizeUsername(raw: string): string {
  return raw.length > MAX_RAW_LENGTH ? raw : raw.normalize('NFKC');
}

/** Whether a new local user may have this name: letters and digits of any script, and `_ @ + . -`. */
export function isValidUsername(normalized: string): boolean {
  return USERNAME.test(normalized);
}

export function isEmailAddress(text: string): boolean {
  return EMAIL.test(text);
}

/** Trims an address and lower-cases its domain. What precedes the `@` is the mail server's business. */
export function normalizeEmail(raw: string | null | undefined): string {
  const address = raw?.trim() ?? '';
  const at = address.lastIndexOf('@');
  return at < 0 ? (raw ?? '') : address.slice(0, at) + address.slice(at).toLowerCase();
}
