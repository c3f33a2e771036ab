import type { IncomingMessage } from 'node:http';
import { isIPv6 } from 'node:net';
import type Strategy from 'passport-ldapauth';
import type { Connection } from '../connections/connection.js';
import { resultCodeOf } from '../connections/failure.js';
import type { Account, DirectorySettings } from '../options/directory-settings.js';
import type { Server } from '../options/server-settings.js';
import { answerFor, type BindAnswer, TURNED_DOWN } from './bind-answer.js';

/** passport-ldapauth reports Active Directory's reasons only as messages, so these are the messages. */
const REASONS = {
  invalidLogonHours: '530',
  invalidWorkstation: '531',
  passwordExpired: '532',
  accountDisabled: '533',
  accountExpired: '701',
  passwordMustChange: '773',
};

/** So that our own deadline comes first, and gives the reason. */
const GRACE_MS = 100;

/** Its StartTLS sends passwords before the handshake, and it cannot read an IPv6 address in a URL. */
export function suitsPassport({ encryption, host }: Server): boolean {
  return encryption !== 'starttls' && !isIPv6(host);
}

export async function loadStrategy(): Promise<typeof Strategy> {
  return (await import('passport-ldapauth')).default;
}

/**
 * Lets passport-ldapauth look up an entry that we have found, and bind as it. It sees no request, no typed
 * name and no list of URLs: it throws in a callback on some names, and answers twice on a failover.
 */
export async function bindWithPassport(
  beside: Connection,
  account: Account,
  { service, attributes }: DirectorySettings,
): Promise<BindAnswer> {
  const LdapStrategy = await loadStrategy();
  const { url, tlsOptions } = beside.server;
  const timeout = Math.max(0, Math.ceil(beside.deadline - performance.now())) + GRACE_MS;
  const server = {
    url,
    // It gives no handle on its sockets. The signal and the time-outs end those that a hung server would keep.
    tlsOptions: { ...tlsOptions, signal: AbortSignal.timeout(timeout) },
    timeout,
    connectTimeout: timeout,
    queueTimeout: timeout,
    bindDN: service?.dn,
    bindCredentials: service?.password,
    searchBase: account.dn,
    // Its parser would mangle the escapes in a DN.
    strictDN: false,
    searchScope: 'base' as const,
    searchFilter: `(${attributes.username}=*)`,
    searchAttributes: [attributes.username],
  };
  const strategy = new LdapStrategy({
    server,
    credentialsLookup: () => ({ username: 'unused', password: account.password }),
  });

  return beside.attempt('user bind', account.dn, () => firstAnswerOf(strategy));
}

function firstAnswerOf(strategy: Strategy): Promise<BindAnswer> {
  return new Promise((resolve, reject) => {
    Object.assign(strategy, {
      success: () => resolve('accepted'),
      fail: (info?: { message?: string }) => resolve(answerFor(info?.message)),
      error: (error: Error) =>
        TURNED_DOWN.includes(resultCodeOf(error) ?? 0) ? resolve('wrong') : reject(error),
    }).authenticate({} as IncomingMessage, REASONS);
  });
}
