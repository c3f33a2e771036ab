import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { inflateSync } from 'node:zlib';

// Django derives a key for each purpose from SECRET_KEY and one of these labels.
const SESSION_SALT = 'django.contrib.sessions.SessionStoresigner';
const PASSWORD_SALT = 'django.contrib.auth.models.AbstractBaseUser.get_session_auth_hash';

type Keys = readonly [present: Buffer, ...fallbacks: Buffer[]];

/** What Django's `login()` leaves in a session. */
export interface DjangoLogin {
  readonly userId: number;
  /** The dotted path of the Django backend that accepted the user. */
  readonly backend: string;
  /** An HMAC of the password column at that time. */
  readonly passwordMac: string;
}

/** Reads and checks what Django 3.1 and later signs. Any of the keys may have signed it. */
export class DjangoSigning {
  // Really private, so that no log of this object shows them.
  readonly #sessionKeys: Keys;
  readonly #passwordKeys: Keys;

  constructor(secretKey: string, fallbackKeys: readonly string[]) {
    const keysFor = (salt: string): Keys => [
      deriveKey(salt, secretKey),
      ...fallbackKeys.map((key) => deriveKey(salt, key)),
    ];
    this.#sessionKeys = keysFor(SESSION_SALT);
    this.#passwordKeys = keysFor(PASSWORD_SALT);
  }

  /** The JSON in a `session_data` column (`payload:time:signature`), or undefined if no key signed it. */
  unsign(sessionData: string): string | undefined {
    const [, signed, payload, signature] = /^(([\w.-]+):\w+):([\w-]+)$/.exec(sessionData) ?? [];
    if (!signed || !payload || !signature) return undefined;
    if (!signedByAny(this.#sessionKeys, signed, signature, 'base64url')) return undefined;
    const compressed = payload.startsWith('.');
    const bytes = Buffer.from(compressed ? payload.slice(1) : payload, 'base64url');
    return (compressed ? inflateSync(bytes) : bytes).toString('latin1');
  }

  /** A `session_data` column, signed with the present key. */
  sign(json: string): string {
    const signed = `${Buffer.from(json, 'latin1').toString('base64url')}:${base62(Math.floor(Date.now() / 1000))}`;
    return `${signed}:${macOf(this.#sessionKeys[0], signed, 'base64url')}`;
  }

  passwordMac(encodedPassword: string): string {
    return macOf(this.#passwordKeys[0], encodedPassword, 'hex');
  }

  /** False once the password column has changed, which ends the session in Django too. */
  matchesPassword(login: DjangoLogin, encodedPassword: string): boolean {
    return signedByAny(this.#passwordKeys, encodedPassword, login.passwordMac, 'hex');
  }
}

/** The login in a session's content. An anonymous visitor's session has none. */
export function loginIn(json: string): DjangoLogin | undefined {
  const { _auth_user_id: id, _auth_user_backend: backend, _auth_user_hash: passwordMac } = parse(json);
  if (typeof id !== 'string' || !/^-?\d{1,15}$/.test(id)) return undefined;
  if (typeof backend !== 'string' || typeof passwordMac !== 'string') return undefined;
  return { userId: Number(id), backend, passwordMac };
}

function parse(json: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(json) as object) };
  } catch {
    // A site with another SESSION_SERIALIZER, such as pickle.
    return {};
  }
}

function base62(value: number): string {
  const digit = '0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'.charAt(value % 62);
  return value < 62 ? digit : base62(Math.floor(value / 62)) + digit;
}

function macOf(key: Buffer, value: string, encoding: 'hex' | 'base64url'): string {
  return createHmac('sha256', key).update(value).digest(encoding);
}

function deriveKey(salt: string, secret: string): Buffer {
  return createHash('sha256')
    .update(salt + secret)
    .digest();
}

function signedByAny(keys: Keys, value: string, mac: string, encoding: 'hex' | 'base64url'): boolean {
  const given = Buffer.from(mac);
  return keys.some((key) => {
    const expected = Buffer.from(macOf(key, value, encoding));
    return expected.length === given.length && timingSafeEqual(expected, given);
  });
}
