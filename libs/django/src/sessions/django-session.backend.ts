import { randomBytes } from 'node:crypto';
import { Logger } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import { z } from 'zod';
import {
  AuthSettings,
  BackendFactory,
  ConfigurationError,
  Database,
  Exchange,
  parseOptions,
  Schema,
  StoredGrantsBackend,
  type User,
  UserFinder,
} from '#auth';
import { DjangoSigning, loginIn } from './signing.js';

/** Each option but `name` is one of the Django site's settings. */
export interface DjangoSessionOptions {
  /** `SECRET_KEY`. */
  secretKey: string;
  /** `SECRET_KEY_FALLBACKS`. */
  fallbackKeys?: readonly string[];
  /** `AUTHENTICATION_BACKENDS`: only sessions that one of these started count. Default: any. */
  authenticationBackends?: readonly string[];
  /** `SESSION_COOKIE_NAME`. Default: `sessionid`. */
  cookieName?: string;
  /** `SESSION_COOKIE_DOMAIN`. */
  cookieDomain?: string;
  /** `SESSION_COOKIE_PATH`. Default: `/`. */
  cookiePath?: string;
  /** Default: `django`. */
  name?: string;
}

const secret = z.string("give the Django site's key as a string").min(1, 'it is empty');

const schema = z.strictObject({
  secretKey: secret,
  fallbackKeys: z.array(secret).default([]),
  authenticationBackends: z.array(z.string()).min(1).optional(),
  cookieName: z
    .string()
    .regex(/^[\w!#$%&'*+.^`|~-]+$/, 'give the name of a cookie')
    .default('sessionid'),
  cookieDomain: z
    .string()
    .regex(/^\.?[a-z\d-]+(\.[a-z\d-]+)*$/i, 'give a domain such as .example.org')
    .optional(),
  cookiePath: z
    .string()
    .regex(/^\/[!-:=-~]*$/, 'give a path that starts with /')
    .default('/'),
  name: z.string().default('django'),
});

type Settings = Omit<z.output<typeof schema>, 'secretKey' | 'fallbackKeys'>;

const SESSION_KEY = /^[a-z\d]{8,40}$/;

/**
 * Takes the cookie of a Django site's database sessions, so that whoever is logged in there is logged in here.
 *
 * @example backends: [djangoSessionBackend({ secretKey }), modelBackend()]
 */
export function djangoSessionBackend(options: DjangoSessionOptions): BackendFactory {
  const { secretKey, fallbackKeys, ...settings } = parseOptions('djangoSessionBackend', schema, options);
  const signing = new DjangoSigning(secretKey, fallbackKeys);
  return new BackendFactory(
    settings.name,
    (moduleRef) => new DjangoSessionBackend(settings, signing, moduleRef),
  );
}

class DjangoSessionBackend extends StoredGrantsBackend {
  readonly ambient = true;
  private readonly logger = new Logger('DjangoSession');
  private readonly db: Database;
  private readonly finder: UserFinder;
  private readonly table: string;
  private readonly siteIsHttps: boolean;
  private hasWarned = false;

  constructor(
    private readonly settings: Settings,
    private readonly signing: DjangoSigning,
    moduleRef: ModuleRef,
  ) {
    super(settings.name, moduleRef);
    this.db = moduleRef.get(Database);
    this.finder = moduleRef.get(UserFinder);
    this.table = moduleRef.get(Schema).djangoTable('django_session');
    const { siteUrl, session } = moduleRef.get(AuthSettings);
    this.siteIsHttps = siteUrl?.protocol === 'https:';
    if (session.cookieName === settings.cookieName) {
      throw new ConfigurationError(
        `djangoSessionBackend: "${session.cookieName}" is also session.cookieName. Give that cookie another name.`,
      );
    }
  }

  async init(): Promise<void> {
    const found = await this.db.query('select 1 where to_regclass(?) is not null', [this.table]);
    if (found.length > 0) return;
    throw new ConfigurationError(
      `djangoSessionBackend finds no table ${this.table}. Connect to the Django site's database, ` +
        'and set its SESSION_ENGINE to django.contrib.sessions.backends.db.',
    );
  }

  async authenticateRequest(request: unknown): Promise<User | null> {
    const login = (await this.sessionOf(request))?.login;
    if (!login || this.settings.authenticationBackends?.includes(login.backend) === false) return null;
    const user = await this.finder.byId(login.userId);
    return user && this.signing.matchesPassword(login, user.password) ? user : null;
  }

  async logout(request: unknown): Promise<void> {
    const session = await this.sessionOf(request);
    // This also runs before each login, which must not cost an anonymous visitor their basket in Django.
    if (!session || (session.json !== undefined && !session.login)) return;
    await this.db.query(`delete from ${this.table} where session_key = ?`, [session.key]);
    this.setCookie(request, '');
  }

  /** As Django does after a change of password: the session goes on under a new key, with the new hash. */
  async renew(request: unknown, user: User): Promise<void> {
    const { key, json, login } = (await this.sessionOf(request)) ?? {};
    if (!json || login?.userId !== user.id) return;
    // Replaced in the text: Python's numbers would not all survive a trip through JavaScript.
    const data = this.signing.sign(
      json.replaceAll(login.passwordMac, this.signing.passwordMac(user.password)),
    );
    const newKey = randomBytes(20).toString('hex');
    const sql = `update ${this.table} set session_key = ?, session_data = ? where session_key = ?`;
    await this.db.query(sql, [newKey, data, key], this.db.ambient());
    this.setCookie(request, newKey);
  }

  /** The request's unexpired session. It has no `json` if none of the keys signed it. */
  private async sessionOf(request: unknown) {
    const key = Exchange.of(request).cookie(this.settings.cookieName);
    if (!key || !SESSION_KEY.test(key)) return undefined;
    const [row] = await this.db.query<{ session_data: string }>(
      `select session_data from ${this.table} where session_key = ? and expire_date > now()`,
      [key],
    );
    if (!row) return undefined;
    const json = this.signing.unsign(row.session_data);
    if (json === undefined) this.warnOfSignature();
    return { key, json, login: json === undefined ? undefined : loginIn(json) };
  }

  private setCookie(request: unknown, key: string): void {
    const exchange = Exchange.of(request);
    const { cookieName, cookieDomain: domain, cookiePath: path } = this.settings;
    const secure = exchange.secure || this.siteIsHttps || /^__(Host|Secure)-/.test(cookieName);
    const maxAge = key ? undefined : 0;
    exchange.setCookie(cookieName, key, { domain, path, secure, maxAge, httpOnly: true, sameSite: 'lax' });
  }

  private warnOfSignature(): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    this.logger.warn(
      "A Django session is signed with none of the keys, so it counts as anonymous. Compare secretKey with the site's " +
        'SECRET_KEY. Sessions from before Django 3.1 are not read.',
    );
  }
}
