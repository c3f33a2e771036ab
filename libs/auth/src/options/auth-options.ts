import type { Type } from '@nestjs/common';
import type { RuleDecorator } from '../access/rule.js';
import type { BackendEntry } from '../backends/auth-backend.js';
import type { AnyEntityName } from '../database/any-entity.js';
import type { PasswordOptions } from '../passwords/index.js';

/** All durations are in seconds. */
export interface AuthOptions {
  /** Asked in order. Default: `[modelBackend()]`. */
  backends?: readonly BackendEntry[];
  /** Create missing tables at start-up. Default: false, which only checks them. */
  migrate?: boolean;
  /** Default: AccountsModule's login page. */
  loginUrl?: string;
  /** Where a login without `next` ends. Default: AccountsModule's profile page. */
  loginRedirectUrl?: string;
  /** Default: `next`. */
  redirectFieldName?: string;
  /** Require a login on every route that has neither a rule nor `@Public()`. */
  denyByDefault?: boolean;
  /** The address that users see, with the proxy's sub-path if there is one. Links in e-mails start with it. */
  siteUrl?: string;
  siteName?: string;
  /** Other origins that may send unsafe requests with the cookie, and be the target of `next`. */
  trustedOrigins?: readonly string[];
  session?: SessionOptions;
  passwords?: PasswordOptions;
  /** `false` turns lockout off. */
  lockout?: LockoutOptions | boolean;
  /** `false` turns the audit trail off. Entries are kept for `retentionDays` (365; `null` is for ever). */
  audit?: { retentionDays?: number | null } | boolean;
  /** `transport` is whatever nodemailer's `createTransport` takes, or a transporter that it made. */
  email?: { transport?: string | object; from?: string };
  /** The host's entity that is one-to-one with `User`. */
  profile?: AnyEntityName;
  /** Rules for controllers that the host did not write. */
  protect?: readonly ProtectEntry[];
  /** Let `authenticate` return inactive users, and their sessions live. They hold no permission. */
  allowInactive?: boolean;
  /** Put an `AnonymousUser` in `req.user`, where it is otherwise unset. */
  anonymousRequestUser?: boolean;
  /** The MikroORM context that holds `authEntities`, if it is a named one. */
  contextName?: string;
  /** How long a request waits for the database before it gets 503. Default: 5. */
  databaseTimeout?: number;
}

export interface SessionOptions {
  /** Default: `auth_session`. */
  cookieName?: string;
  domain?: string;
  /** Default: `lax`. */
  sameSite?: 'lax' | 'strict' | 'none';
  /** Default: true when the request or `siteUrl` is HTTPS. */
  secure?: boolean;
  /** A session's whole life. Default: 14 days. */
  maxAge?: number;
  /** Its whole life after "remember me". Default: 30 days, or `maxAge` if you set that. */
  rememberMaxAge?: number;
  /** A session ends after this long without a request. Default: 7 days. */
  idleTimeout?: number;
}

export interface LockoutOptions {
  /** Failures for one account from one address. Default: 5. */
  attempts?: number;
  /** Failures from one address over all accounts. Default: 100. */
  addressAttempts?: number;
  /** Failures for one account over all addresses but those that its owner logs in from. Default: 50. */
  accountAttempts?: number;
  /** How long failures count, and how long a lock lasts. Default: 15 minutes. */
  duration?: number;
}

/** @example { path: '/metrics', rules: [StaffRequired()] } */
export type ProtectEntry = ({ controller: Type } | { path: string }) & { rules: readonly RuleDecorator[] };
