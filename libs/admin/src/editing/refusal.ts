import { ValidationError } from '@mikro-orm/core';
import { HttpException, HttpStatus } from '@nestjs/common';
import { codeOf, ValidationFailed } from '#auth';
import type { AdminModel } from '../models/admin-model.js';

/** Why a form was not saved, in words for its user. */
export interface Refusal {
  readonly status: number;
  readonly message?: string;
  /** By the name of the field. */
  readonly fields?: Readonly<Record<string, string>>;
}

const SHOWN_ON_FORM: readonly number[] = [
  HttpStatus.BAD_REQUEST,
  HttpStatus.FORBIDDEN,
  HttpStatus.CONFLICT,
  HttpStatus.UNPROCESSABLE_ENTITY,
];

/** Rethrows an error that is not the user's to correct. The database's own text is never shown: it quotes values. */
export function refusalOf(error: unknown, model: AdminModel): Refusal {
  const status = HttpStatus.BAD_REQUEST;
  if (error instanceof ValidationFailed) {
    const fields = Object.entries(error.errors).map(([name, all]) => [
      name,
      all.map((e) => e.message).join(' '),
    ]);
    return { status, fields: Object.fromEntries(fields) as Record<string, string> };
  }
  if (error instanceof HttpException && SHOWN_ON_FORM.includes(error.getStatus())) {
    return { status: error.getStatus(), message: error.message };
  }
  const missing =
    error instanceof ValidationError && /^Value for \w+\.(\S+) is required/.exec(error.message)?.[1];
  if (missing) return { status, message: needsValue(missing) };

  const {
    detail = '',
    column = '',
    constraint,
  } = error as { detail?: string; column?: string; constraint?: string };
  const rule = constraint ? ` “${constraint}”` : '';
  const code = codeOf(error);
  if (code === '23505') return { status, ...duplicate(detail, model) };
  if (code === '23502') return { status, message: needsValue(column) };
  if (code === '23503' || code === '23001') {
    return {
      status: HttpStatus.CONFLICT,
      message: `Nothing was changed: the link${rule} between records would break.`,
    };
  }
  if (code === '40P01' || code === '40001') {
    return {
      status: HttpStatus.CONFLICT,
      message: 'Nothing was saved: another change got in the way. Try again.',
    };
  }
  if (/^(23|P0001)/.test(code))
    return { status, message: `Nothing was saved: it breaks the database’s rule${rule}.` };
  if (/^(22|54000)/.test(code))
    return { status, message: 'Nothing was saved: a value does not fit its column.' };
  throw error;
}

function needsValue(name: string): string {
  return `Nothing was saved: “${name}” needs a value, and this form cannot give it one.`;
}

/** PostgreSQL names the columns as in `Key (a, b)=(1, 2) already exists`, in the server's language. */
function duplicate(detail: string, model: AdminModel): Omit<Refusal, 'status'> {
  const columns = /\((.*?)\)=\(/.exec(detail)?.[1]?.match(/[\p{L}\p{N}_]+/gu);
  const fields = model.fields.filter(({ property }) =>
    property.fieldNames?.some((name) => columns?.includes(name)),
  );
  const what = fields.map(({ label }) => label.toLowerCase()).join(' and ') || 'values';
  const message = `Another ${model.singular} has the same ${what}.`;
  return fields.length > 0
    ? { fields: Object.fromEntries(fields.map(({ name }) => [name, message])) }
    : { message };
}
