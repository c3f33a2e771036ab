import { type PasswordValidator, rule } from '../password-validator.js';

// The decimal digits of every script, then raised, lowered and circled ones.
const DIGITS = /^[\p{Nd}²³¹⁰⁴-⁹₀-₉⓪①-⑨]+$/u;

/** Refuses a password of nothing but digits. */
export function numericValidator(): PasswordValidator {
  const message = 'Choose a password that has more than digits in it.';
  return rule({ code: 'password_entirely_numeric', message }, (password) => DIGITS.test(password));
}
