import { isEmailAddress, MAX_PASSWORD_BYTES } from '#auth';
import type { TextValues } from '../languages/translator.js';
import { type Field, isRequired } from './field.js';

export interface Problem {
  readonly code: string;
  /** A catalogue key or plain text. Default: the catalogue's `error.<code>`. */
  readonly message?: string;
  readonly values?: TextValues;
}

export type Reading = { readonly value: unknown } | { readonly problems: readonly Problem[] };

const TICKED: readonly unknown[] = [true, 'on', 'true', '1'];
const UNTICKED: readonly unknown[] = [undefined, null, false, '', 'off', 'false', '0'];
// PostgreSQL refuses NUL, and would store half a surrogate pair as another character.
const UNSTORABLE = /[\0\p{Surrogate}]/u;

const refuse = (code: string, values?: TextValues): Reading => ({ problems: [{ code, values }] });

export const isTicked = (raw: unknown): boolean => TICKED.includes(raw);

/** Turns whatever a client sent for a field into its value, or says what is wrong with it. */
export async function readField(field: Field, raw: unknown): Promise<Reading> {
  const reading = readWidget(field, raw);
  if ('problems' in reading) return reading;

  const { value } = reading;
  if (value === '' || value === null || value === false || (Array.isArray(value) && value.length === 0)) {
    return isRequired(field) ? refuse('required') : reading;
  }
  if (!field.schema) return reading;

  const result = await field.schema.safeParseAsync(value);
  if (result.success) return { value: result.data };
  return { problems: result.error.issues.map(({ message }) => ({ code: 'invalid', message })) };
}

function readWidget(field: Field, raw: unknown): Reading {
  switch (field.widget) {
    case 'checkbox':
      return isTicked(raw) || UNTICKED.includes(raw) ? { value: isTicked(raw) } : refuse('invalid');
    case 'checkboxes':
      return readChoices(field, raw ?? []);
    case 'number':
      return readNumber(raw ?? '');
    case 'password':
      return readPassword(raw ?? '');
    default:
      return readText(field, raw ?? '');
  }
}

function readChoices(field: Field, raw: unknown): Reading {
  const offered = new Set<unknown>(field.choices?.map((choice) => choice.value));
  const picked = pickedValues(raw);
  return picked.every((value) => offered.has(value))
    ? { value: [...new Set(picked)] }
    : refuse('invalid_choice');
}

/** One ticked box arrives as a string, several as a list, and very many, from `qs`, as an object by index. */
export function pickedValues(raw: unknown): unknown[] {
  const isList = Array.isArray(raw) || (typeof raw === 'object' && raw !== null && '0' in raw);
  const values: unknown[] = isList ? Object.values(raw) : [raw];
  return values.map((value) => (typeof value === 'number' ? String(value) : value));
}

function readNumber(raw: unknown): Reading {
  if (raw === '') return { value: null };
  const value = typeof raw === 'string' && /^-?[\d.]+(e[+-]?\d+)?$/i.test(raw.trim()) ? Number(raw) : raw;
  return Number.isFinite(value) ? { value } : refuse('invalid');
}

function readPassword(raw: unknown): Reading {
  if (typeof raw !== 'string') return refuse('invalid');
  return Buffer.byteLength(raw) > MAX_PASSWORD_BYTES ? refuse('password_too_long') : { value: raw };
}

function readText(field: Field, raw: unknown): Reading {
  if (typeof raw !== 'string' || UNSTORABLE.test(raw)) return refuse('invalid');
  const value = (field.trim ?? field.widget !== 'textarea') ? raw.trim() : raw;
  const max = field.maxLength ?? (field.widget === 'textarea' ? 100_000 : 1000);
  // PostgreSQL counts code points, of which each takes one or two of a string's units.
  if (value.length > 2 * max || Array.from(value).length > max) return refuse('too_long', { max });
  if (value === '') return { value };

  if (field.widget === 'email' && !isEmailAddress(value)) return refuse('invalid_email');
  if (field.widget === 'select' && !field.choices?.some((choice) => choice.value === value)) {
    return refuse('invalid_choice');
  }
  return { value };
}
