import { codeOf, messageOf } from '#auth';

export type Step = 'connect' | 'TLS' | 'service bind' | 'search' | 'user bind' | 'groups';

/** The directory gave no usable answer. It never means a wrong password. */
export class DirectoryFailure extends Error {
  constructor(
    readonly step: Step,
    reason: string,
    readonly fix: string,
    /** An outage may pass, and another server may do better. All else is a fault of configuration. */
    readonly isOutage = false,
    /** The server's own result code and words. */
    readonly answer?: { readonly code: number; readonly detail: string },
  ) {
    super(reason.replace(/[\s\p{Cc}]+/gu, ' ').replace(/[. ]*$/, '.'));
  }

  describe(): string {
    return `The step "${this.step}" failed: ${this.message} ${this.fix}`;
  }
}

export const SIZE_LIMIT_EXCEEDED = 4;
export const NO_SUCH_OBJECT = 32;

const OVERLOADED = 'See that the server is healthy, and that the searched attributes are indexed.';
const USE_TLS = 'The server wants encryption: use ldaps://, or set starttls: true.';
const NO_ACCESS = 'Give bindDN and bindCredentials of an account that may read it.';

/** The result codes of RFC 4511 that an operator may meet: what each means, and the likely fix. */
const RESULTS: Record<number, [meaning: string, fix: string, isOutage?: true]> = {
  1: ['operations error', NO_ACCESS],
  3: ['time limit exceeded', OVERLOADED, true],
  4: ['size limit exceeded', "Raise the service account's size limit, or narrow the search."],
  8: ['stronger authentication required', USE_TLS],
  10: ['referral', 'That base belongs to another server. Correct it, or the url.'],
  11: [
    'administrative limit exceeded',
    "Raise the service account's limits, or index the searched attributes.",
  ],
  13: ['confidentiality required', USE_TLS],
  32: ['no such object', 'Correct the base, and see that the account in bindDN may read it.'],
  34: ['invalid DN', 'Correct the DN.'],
  48: ['inappropriate authentication', NO_ACCESS],
  49: ['invalid credentials', 'Correct bindDN and bindCredentials, and see that the account is not locked.'],
  50: ['insufficient access', NO_ACCESS],
  51: ['busy', OVERLOADED, true],
  52: ['unavailable', OVERLOADED, true],
  80: ['internal error', OVERLOADED, true],
};

const TRANSPORT_FIXES: [code: RegExp, fix: string][] = [
  [/ENOTFOUND|EAI_AGAIN/, 'Correct the host name in url, or the DNS.'],
  [/ECONNREFUSED/, 'Start the server, or correct the port in url.'],
  [/ALTNAME/, 'Put a name from the certificate in url, or in tlsOptions.servername.'],
  [/CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/, "Renew the server's certificate, or correct this machine's clock."],
  [/SELF_SIGNED|UNABLE_TO_|CERT_/, 'Give the CA that signed the certificate in tlsOptions.ca.'],
];
const WRONG_PORT = 'See that the scheme in url fits the port: ldaps:// is mostly 636, and ldap:// 389.';

/** The LDAP result code in an error of either driver. */
export function resultCodeOf(error: unknown): number | undefined {
  // ldapjs gives its own time-outs and closed connections the code 80, which is an outage too.
  const isResult = error instanceof Error && !(error instanceof DOMException) && 'code' in error;
  return isResult && typeof error.code === 'number' ? error.code : undefined;
}

/** Translates what a socket or a driver threw. `subject` is the DN that the step was about. */
export function failureOf(step: Step, error: unknown, subject?: string): DirectoryFailure {
  if (error instanceof DirectoryFailure) return error;
  const resultCode = resultCodeOf(error);
  if (resultCode === undefined) {
    const code = codeOf(error);
    const fix = TRANSPORT_FIXES.find(([pattern]) => pattern.test(code))?.[1];
    return new DirectoryFailure(
      step,
      messageOf(error) || code,
      fix ?? `See that the server is up. ${WRONG_PORT}`,
      true,
    );
  }

  const [meaning, fix, isOutage] = RESULTS[resultCode] ?? ['an error', "See the server's log."];
  const detail = messageOf(error).replace(/\s*Code: 0x\w+$/, '');
  const reason = `The server answered ${resultCode} (${meaning})${subject ? ` for ${subject}` : ''}. ${detail}`;
  const noStartTls = step === 'TLS' && !isOutage;
  return noStartTls
    ? new DirectoryFailure(step, reason, 'Give the server a certificate, so that it offers StartTLS.', true)
    : new DirectoryFailure(step, reason, fix, isOutage, { code: resultCode, detail });
}

export function silence(step: Step): DirectoryFailure {
  const fix = `See that the server is up and no firewall drops the traffic, or raise timeout. ${WRONG_PORT}`;
  return new DirectoryFailure(step, 'No answer came in time', fix, true);
}

export function isAnswer(error: unknown, ...resultCodes: number[]): error is DirectoryFailure {
  return error instanceof DirectoryFailure && resultCodes.some((code) => code === error.answer?.code);
}
