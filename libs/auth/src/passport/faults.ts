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

/** Whether a strategy's error means that its provider did not answer. */
export function isUnreachable(error: unknown): boolean {
  return chainOf(error).some((link) => NETWORK_CODE.test(codeOf(link)));
}

/** One quoted line for the log, without those secrets. */
export function describeFault(error: unknown, secrets: readonly unknown[]): string {
  let text = chainOf(error).map(messageOf).join(': ');
  for (const secret of secrets)
    if (secret && typeof secret === 'string') text = text.replaceAll(secret, '[hidden]');
  return JSON.stringify(text.slice(0, 500));
}

/** The error and what caused it. passport-oauth2 has its own name for a cause. */
function chainOf(error: unknown, depth = 4): unknown[] {
  const { cause, oauthError } = Object(error) as Record<string, unknown>;
  const next = cause ?? oauthError;
  return next instanceof Error && depth > 0 ? [error, ...chainOf(next, depth - 1)] : [error];
}
