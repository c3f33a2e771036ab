import { codeOf } from '../database/outage.js';
import { messageOf } from '../errors.js';

const NETWORK_CODE = /^(ECONN|ETIMEDOUT|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|EPIPE|UND_ERR_|OAUTH_TIMEOUT)/;

export async function withDeadline<T>(work: Promise<T>, seconds: number): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    const giveUp = (): void =>
      reject(Object.assign(new Error(`It gave no answer in ${seconds} s.`), { code: 'ETIMEDOUT' }));
    timer = setTimeout(giveUp, seconds * 1000).unref();
  });
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}

/** Whether a strategy's error means that its provider did not answer, or answered that it is out of order. */
export function isUnreachable(error: unknown): boolean {
  return chainOf(error).some((link) => {
    if (link instanceof Error) return NETWORK_CODE.test(codeOf(link));
    // The provider's response. An error's own status is only what the strategy suggests for ours.
    const { status, statusCode = status } = Object(link) as Record<string, unknown>;
    return typeof statusCode === 'number' && statusCode >= 500;
  });
}

/** One quoted line for the log, without those secrets. */
export function describeFault(error: unknown, secrets: readonly unknown[]): string {
  const told = chainOf(error).filter((link) => link === error || link instanceof Error);
  // The longest first: a password may contain the username.
  const hidden = secrets
    .filter((secret) => typeof secret === 'string')
    .filter(Boolean)
    .sort((a, b) => b.length - a.length);
  const text = hidden.reduce(
    (rest, secret) => rest.replaceAll(secret, '[hidden]'),
    told.map(messageOf).join(': '),
  );
  return JSON.stringify(text.slice(0, 500));
}

/** The error and what caused it. passport-oauth2 has its own name for a cause. */
function chainOf(error: unknown, depth = 4): unknown[] {
  const { cause, oauthError } = Object(error) as Record<string, unknown>;
  const next = cause ?? oauthError;
  return next && depth > 0 ? [error, ...chainOf(next, depth - 1)] : [error];
}
