import { type PasswordValidator, rule } from '../password-validator.js';

/** Refuses a password of fewer characters (code points) than `minLength`. */
export function minimumLengthValidator(minLength: number = 8): PasswordValidator {
  if (!Number.isInteger(minLength) || minLength < 1) {
    throw new RangeError('minimumLengthValidator(): the length must be a positive integer.');
  }
  const message = `Choose a password of ${minLength} or more characters.`;
  return rule(
    { code: 'password_too_short', message, params: { min: minLength } },
    (password) => Array.from(password).length < minLength,
  );
}
