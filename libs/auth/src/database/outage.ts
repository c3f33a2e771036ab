import { DriverException } from '@mikro-orm/core';

// Socket errors, and PostgreSQL's classes for: connection, refused login, resources, shutdown or cancel, I/O.
// Then a missing database, a lock time-out, and a server that has become read-only.
const OUTAGE_CODE = /^(E[A-Z_]+|08...|28...|53...|57...|58...|3D000|55P03|25006)$/;
const OUTAGE_MESSAGE =
  /connection (terminated|ended|error)|not queryable|timeout (exceeded|expired|acquiring)|read timeout|ECONN/i;

export function codeOf(error: unknown): string {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : '';
}

/** Whether a database call failed because the server could not answer, not because the statement was wrong. */
export function isOutage(error: unknown): error is Error {
  if (!(error instanceof Error)) return false;
  const code = codeOf(error);
  return code ? OUTAGE_CODE.test(code) : OUTAGE_MESSAGE.test(reasonOf(error));
}

/** Whether an error from any source is the database's. MikroORM leaves those of `begin` unconverted. */
export function isDatabaseOutage(error: unknown): error is Error {
  const fromDriver = error instanceof DriverException || /\bpg(-pool|-protocol)?[\\/]/.test(stackOf(error));
  return fromDriver && isOutage(error);
}

/**
 * The server's reason alone. MikroORM 6 puts the statement before it, values and all, and both lines add the
 * server's detail, which may quote a whole row.
 */
export function reasonOf(error: Error): string {
  const { detail, hint } = error as { detail?: string; hint?: string };
  const message = error.message.replace(`\n - hint: ${hint}`, '').replace(`\n - detail: ${detail}`, '');
  return message.split(' - ').at(-1) || codeOf(error);
}

function stackOf(error: unknown): string {
  return (error instanceof Error && error.stack) || '';
}
