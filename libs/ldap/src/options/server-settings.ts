import { isIP } from 'node:net';
import { type ConnectionOptions, createSecureContext } from 'node:tls';
import { z } from 'zod';
import { messageOf } from '#auth';
import { type Complain, oneOrMore } from './fields.js';

export interface Server {
  readonly url: string;
  readonly host: string;
  readonly port: number;
  readonly encryption: 'ldaps' | 'starttls' | 'none';
  readonly tlsOptions: ConnectionOptions;
}

const url = z
  .string()
  .trim()
  .refine(
    (text) => /^ldaps?:\/\/[^/@?#,\s]+\/?$/i.test(text) && URL.canParse(text),
    'expected ldaps://host or ldap://host, with a port at most; several go in an array',
  );

export const serverFields = {
  url: oneOrMore(url),
  starttls: z.boolean().default(false),
  tlsOptions: z.record(z.string(), z.unknown()).default({}),
};

export function serversOf(options: z.output<z.ZodObject<typeof serverFields>>, complain: Complain): Server[] {
  const given = Object.fromEntries(
    Object.entries(options.tlsOptions).filter(([, value]) => value !== undefined),
  );
  const shared = sharedTlsOptions(given, complain);
  const servers = options.url.map((text): Server => {
    const { protocol, hostname, host: authority, port } = new URL(text);
    const host = hostname.replace(/^\[|\]$/g, '');
    const isLdaps = protocol === 'ldaps:';
    return {
      url: `${protocol}//${authority}`,
      host,
      port: Number(port || (isLdaps ? 636 : 389)),
      encryption: isLdaps ? 'ldaps' : options.starttls ? 'starttls' : 'none',
      // Over a socket that is already open, Node would check the certificate against "localhost".
      tlsOptions: { ...(isIP(host) ? {} : { servername: host }), ...shared, host },
    };
  });

  const clear = servers.filter(({ encryption }) => encryption === 'none').length;
  if (clear > 0 && clear < servers.length) {
    complain('url', 'failover from ldaps:// to ldap:// would send passwords in clear; set starttls: true');
  } else if (clear > 0 && Object.keys(given).length > 0) {
    complain('tlsOptions', 'nothing would be encrypted; use ldaps://, or set starttls: true');
  }
  return servers;
}

/** What an operator should hear at start-up about a server that others could read or pose as. */
export function weaknessOf({ url, host, encryption, tlsOptions }: Server): string | undefined {
  if (encryption === 'none' && !/^(localhost|127\.[\d.]+|::1)$/.test(host)) {
    return `Passwords go to ${url} in clear. Use ldaps://, or set starttls: true.`;
  }
  if (tlsOptions.rejectUnauthorized) return undefined;
  return `The certificate of ${url} is not checked. Give tlsOptions.ca in place of rejectUnauthorized.`;
}

function sharedTlsOptions(given: ConnectionOptions, complain: Complain): ConnectionOptions {
  // Node ignores a CA that it cannot read, and the first sign would be a refused certificate.
  if (
    ![given.ca ?? []].flat().every((ca) => /-----BEGIN [A-Z\d ]*CERTIFICATE----- *\r?\n/.test(String(ca)))
  ) {
    complain('tlsOptions.ca', "expected a PEM file's content with its line feeds; not a path, DER or UTF-16");
  }
  try {
    return { rejectUnauthorized: true, secureContext: createSecureContext(given), ...given };
  } catch (error) {
    // Node's type errors quote the value, which may be a passphrase.
    complain('tlsOptions', error instanceof TypeError ? 'a value has the wrong type' : messageOf(error));
    return given;
  }
}
