import {
  Body,
  Controller,
  ForbiddenException,
  Get,
  Injectable,
  Post,
  Req,
  UnauthorizedException,
  UseGuards,
} from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import jwt from 'jsonwebtoken';
import {
  ApiTokens,
  AuthService,
  CurrentUser,
  Group,
  LoginRefused,
  LoginRequired,
  modelBackend,
  passportBackend,
  type PassportBackendOptions,
  PasswordAuthGuard,
  PermissionRequired,
  User,
} from 'nestjs-contrib-auth';
import { ExtractJwt, Strategy as JwtStrategy } from 'passport-jwt';
import { Strategy as LocalStrategy } from 'passport-local';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { Identities } from '#auth';
import { ADAPTERS, type AppOptions, PASSWORD, startApp, type TestApp } from '../support/app.js';

const SECRET = 'a key that only the issuer has';
const PARTNER_PASSWORD = 'what throws and the partner know';
const FOREIGN = { origin: 'https://other.example', 'sec-fetch-site': 'cross-site' };

const bearer = (claims: object, key = SECRET) => ({ authorization: `Bearer ${jwt.sign(claims, key)}` });

@Controller()
class HostController {
  constructor(private readonly auth: AuthService) {}

  @Post('login')
  @UseGuards(PasswordAuthGuard)
  async login(@Req() request: any) {
    await this.auth.login(request, request.user);
    return { username: request.user.username, backend: request.user.backend };
  }

  @Post('check')
  async check(@Req() request: any, @Body() credentials: any) {
    return { username: (await this.auth.authenticate(credentials, request))?.username ?? null };
  }

  @Get('me')
  @LoginRequired()
  me(@CurrentUser() user: User, @Req() request: any) {
    return { id: user.id, username: user.username, email: user.email, tenant: request.tenant };
  }

  @Post('act')
  @LoginRequired()
  act() {}

  @Get('groups')
  @PermissionRequired('auth.view_group')
  groups() {}
}

/** What a strategy does when it meets that name. */
const MISBEHAVIOURS: Record<string, (done: any) => unknown> = {
  throws: () => {
    throw new Error(`could not check ${PARTNER_PASSWORD}`);
  },
  errs: (done) => done(new Error('broken')),
  'errs-with-nothing': (done) => done('broken'),
  'accepts-twice': (done) => [done(null, profileOf('twice')), done(null, profileOf('twice'))],
  'refuses-then-accepts': (done) => [done(null, false), done(null, profileOf('twice'))],
  'accepts-then-errs': (done) => [done(null, profileOf('twice')), done(new Error('broken'))],
  'never-answers': () => undefined,
};

const profileOf = (username: string) => ({ subject: `id-${username}`, username });

function partnerStrategy() {
  return new LocalStrategy({ usernameField: 'account[mail]' }, (name, password, done) => {
    if (MISBEHAVIOURS[name]) return void MISBEHAVIOURS[name](done);
    if (name === 'unreachable') return done(Object.assign(new Error('down'), { code: 'ECONNREFUSED' }));
    if (name === 'expired') return done(new LoginRefused('password_expired', 'The password has expired.'));
    if (name === 'banned') return done(new ForbiddenException());
    if (name.startsWith('local') || password !== PARTNER_PASSWORD) return done(null, false);
    // Later attempts answer first.
    setTimeout(() => done(null, profileOf(name)), 40 - 4 * (Number(name.at(-1)) || 10));
  });
}

@Injectable()
class HostJwtStrategy extends PassportStrategy(JwtStrategy, 'host-jwt') {
  constructor() {
    super({
      jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
      secretOrKey: SECRET,
      passReqToCallback: true,
    });
  }

  validate(request: any, claims: any) {
    if (claims.revoked) throw new UnauthorizedException();
    request.tenant = claims.tenant;
    return claims;
  }
}

const proxyHeader = {
  async authenticate(this: any, request: any) {
    const name = request.get('X-Forwarded-User');
    const done = (error: unknown, user: unknown) =>
      error ? this.error(error) : user ? this.success(user) : this.fail();
    if (MISBEHAVIOURS[name]) MISBEHAVIOURS[name](done);
    else if (name) this.success(profileOf(name));
    else this.pass();
  },
};

describe.each(ADAPTERS)('on %s', (adapter) => {
  let app: TestApp;
  let address = 0;
  const statements: string[] = [];
  const client = (headers = {}) => app.client({ 'x-forwarded-for': `192.0.2.${++address}`, ...headers });
  const login = (username: string, password = PARTNER_PASSWORD, from = client()) =>
    from.post('/login', { username, password });

  beforeAll(async () => {
    const backends = [
      passportBackend({ name: 'partner', mode: 'credentials', strategy: partnerStrategy(), timeout: 1 }),
      modelBackend(),
      passportBackend({
        name: 'jwt',
        mode: 'request',
        strategy: 'host-jwt',
        toUser: ({ sub, id, name, email, local }: any, { users }) =>
          local ? users.findByUsername(local) : { subject: sub ?? id, username: name, email },
        updateUser: async (user, { groups }, { users }) => {
          if (!groups) return;
          await user.groups.init();
          user.groups.set(await users.getEntityManager().find(Group, { name: groups }));
        },
      }),
      passportBackend({ name: 'proxy', mode: 'request', strategy: proxyHeader, timeout: 1 }),
    ];
    app = await startApp({
      adapter,
      auth: { backends, lockout: { attempts: 2 } },
      orm: { onQuery: (sql: string) => (statements.push(sql), sql) },
      controllers: [HostController],
      providers: [HostJwtStrategy],
    });
    await app.createUser('local');
    await app.createGroup('readers', ['auth.view_group']);
  });
  afterAll(() => app.close());

  describe('credentials mode', () => {
    it('logs in through the fields that the strategy reads, as one user with no local password', async () => {
      const browser = client();
      expect((await login('ana', PARTNER_PASSWORD, browser)).body).toEqual({
        username: 'ana',
        backend: 'partner',
      });
      expect((await login('ana')).status).toBe(201);
      expect((await browser.get('/me')).body.username).toBe('ana');
      const [user, another] = await app.orm.em.fork().find(User, { username: 'ana' });
      expect([user!.hasUsablePassword(), another]).toEqual([false, undefined]);
      expect(await app.get(Identities).mayHaveLocalPassword(user!)).toBe(false);
    });

    it('passes to the next backend when it refuses', async () => {
      expect((await login('local', PASSWORD)).body.backend).toBe('model');
      expect((await login('ana', 'wrong')).status).toBe(401);
    });

    it('never takes credentials from the query string', async () => {
      const password = encodeURIComponent(PARTNER_PASSWORD);
      const account = { mail: 'ana' };
      expect((await client().post('/check', { account, password: PARTNER_PASSWORD })).body.username).toBe(
        'ana',
      );
      expect((await client().post(`/check?password=${password}`, { account })).body.username).toBeNull();
    });

    it('passes on a password that is no text, and works with no request', async () => {
      const auth = app.get(AuthService);
      expect(await auth.authenticate({ account: { mail: 'throws' }, password: 7 })).toBeNull();
      expect((await auth.authenticate({ username: 'ana', password: PARTNER_PASSWORD }))?.username).toBe(
        'ana',
      );
    });

    it('gives each of concurrent logins its own answer', async () => {
      const names = Array.from({ length: 8 }, (_, n) => `rush${n + 1}`);
      const answers = await Promise.all(names.map((name) => login(name)));
      expect(answers.map((answer) => answer.body.username)).toEqual(names);
    });

    it('does not give a local user to an account of the same name', async () => {
      await app.createUser('taken');
      expect((await login('taken')).status).toBe(401);
      expect(app.logs.join('\n')).toContain('accepted "taken", but gets no user');
    });

    it('fails only that login when the strategy misbehaves, and logs no password', async () => {
      const names = Object.keys(MISBEHAVIOURS);
      const answers = await Promise.all(names.map(async (name) => [name, (await login(name)).status]));
      expect(answers).toEqual(names.map((name) => [name, 503]));
      expect(await app.orm.em.fork().count(User, { username: 'twice' })).toBe(0);
      expect((await login('ana')).status).toBe(201);
      expect(app.logs.join('\n')).toContain('The backend "partner" failed: "could not check [hidden]"');
      expect(app.logs.join('\n')).not.toContain(PARTNER_PASSWORD);
    });

    it('still logs a local user in while the strategy fails', async () => {
      await app.createUser('errs');
      expect((await login('errs', PASSWORD)).body.backend).toBe('model');
    });

    it.each([
      ['an error of unknown kind, which may mean "wrong"', 'throws', 429],
      ['no unreachable provider', 'unreachable', 503],
    ])('counts towards lockout %s', async (_, name, third) => {
      const from = client();
      const statuses = [];
      for (let n = 0; n < 3; n++) statuses.push((await login(name, 'guess', from)).status);
      expect(statuses).toEqual([503, 503, third]);
    });

    it('shows a LoginRefused, and ends the search at a 403', async () => {
      expect((await login('expired')).body.code).toBe('password_expired');
      await app.createUser('banned');
      expect((await login('banned', PASSWORD)).status).toBe(401);
    });
  });

  describe('request mode', () => {
    it('knows the user of a JWT through a strategy of the host, and starts no session', async () => {
      const answer = await client(bearer({ sub: 'j1', name: 'jo', tenant: 'north' })).get('/me');
      expect(answer.body).toMatchObject({ username: 'jo', tenant: 'north' });
      expect(answer.headers['set-cookie']).toBeUndefined();
    });

    it.each([
      ['no token', {}],
      ['another key', bearer({ sub: 'j1', name: 'jo' }, 'another')],
      ['an expired token', bearer({ sub: 'j1', name: 'jo', exp: 1 })],
      ['garbage', { authorization: 'Bearer %%%' }],
      ['a token that validate refuses by throwing', bearer({ sub: 'j1', name: 'jo', revoked: true })],
      ['no subject', bearer({ name: 'nobody' })],
      ['a subject too large to be exact', bearer({ id: 2 ** 53, name: 'rounded' })],
      ['a user that toUser does not find', bearer({ local: 'missing' })],
    ])('gives 401 for %s', async (_, headers) => {
      expect((await client(headers).get('/me')).status).toBe(401);
    });

    it('follows the subject through a change of name and e-mail', async () => {
      const before = await client(bearer({ id: 41, name: 'kim', email: 'kim@example.org' })).get('/me');
      const after = await client(bearer({ id: 41, name: 'kim', email: 'sol@example.org' })).get('/me');
      const renamed = await client(bearer({ id: 41, name: 'sol' })).get('/me');
      expect(after.body).toEqual({ id: before.body.id, username: 'kim', email: 'sol@example.org' });
      expect(renamed.body).toEqual({ ...after.body, username: 'sol' });
    });

    it('costs one reading statement when the profile has not changed', async () => {
      const api = client(bearer({ sub: 'j2', name: 'steady' }));
      await api.get('/me');
      statements.length = 0;
      expect((await api.get('/me')).status).toBe(200);
      expect(statements).toEqual([expect.stringMatching(/^select /)]);
    });

    it('takes a User from toUser, and refuses one that was deactivated', async () => {
      const user = await app.createUser('leaver');
      const api = client(bearer({ local: 'leaver' }));
      expect((await api.get('/me')).body.id).toBe(user.id);
      await app.database.query('update auth_user set is_active = false where id = $1', [user.id]);
      expect((await api.get('/me')).status).toBe(401);
    });

    it('grants the permissions of the groups that updateUser sets, on that very request', async () => {
      const status = async (groups: string[]) =>
        (await client(bearer({ sub: 'j3', name: 'lee', groups })).get('/groups')).status;
      expect([await status([]), await status(['readers']), await status([])]).toEqual([403, 200, 403]);
    });

    it('leaves sessions and API tokens working', async () => {
      const browser = client();
      await login('local', PASSWORD, browser);
      expect((await browser.get('/me')).body.username).toBe('local');
      const user = await app.createUser('robot');
      const { token } = await app.get(ApiTokens).create(user, { name: 'ci' });
      expect((await client({ authorization: `Bearer ${token}` }).get('/me')).body.username).toBe('robot');
    });

    it("refuses a cross-site POST with a proxy's header, but not one with a Bearer token", async () => {
      const proxied = client({ 'x-forwarded-user': 'pat' });
      expect((await proxied.post('/act', {}, { 'sec-fetch-site': 'same-origin' })).status).toBe(201);
      expect((await proxied.post('/act', {}, FOREIGN)).body.code).toBe('csrf');
      expect(
        (await proxied.post('/act', {}, { ...FOREIGN, authorization: 'Bearer from-the-proxy' })).body.code,
      ).toBe('csrf');
      expect((await client(bearer({ sub: 'j1', name: 'jo' })).post('/act', {}, FOREIGN)).status).toBe(201);
    });

    it('fails only that request when the strategy misbehaves', async () => {
      const names = Object.keys(MISBEHAVIOURS);
      const me = (name: string) => client({ 'x-forwarded-user': name }).get('/me');
      const answers = await Promise.all(names.map(async (name) => [name, (await me(name)).status]));
      expect(answers).toEqual(names.map((name) => [name, 503]));
      expect((await me('pat')).status).toBe(200);
    });
  });
});

describe('options', () => {
  const start = async (options: AppOptions) => {
    const app = await startApp({ controllers: [HostController], ...options });
    onTestFinished(app.close);
    return app;
  };
  const valid: PassportBackendOptions = { name: 'proxy', mode: 'request', strategy: proxyHeader };

  it.each([
    [{ mode: 'session' }, 'option "mode" is wrong'],
    [{ name: 'a/b' }, 'option "name" is wrong'],
    [{ strategy: LocalStrategy }, 'give an instance of a strategy, or its name'],
    [{ toUser: 'sub' }, 'option "toUser" is wrong'],
    [{ timeout: 0 }, 'option "timeout" is wrong'],
    [{ label: 'Proxy' }, 'it is for the redirect mode'],
    [{ mode: 'redirect', csrf: false }, 'it is for the request mode'],
    [{ linked: true }, 'unknown option "linked"'],
  ])('refuses %o by name', (wrong, message) => {
    expect(() => passportBackend({ ...valid, ...wrong } as any)).toThrow(message);
  });

  it('stops start-up at a name that Passport does not know', async () => {
    const backends = [passportBackend({ ...valid, strategy: 'host-jtw' })];
    await expect(start({ auth: { backends } })).rejects.toThrow('Passport has no strategy named "host-jtw"');
  });

  it('links, allows a password and decides CSRF as configured', async () => {
    const toUser = ({ sub }: any) => ({ subject: sub, username: 'other', email: 'mo@example.org' });
    const backends = [
      passportBackend({
        name: 'jwt',
        mode: 'request',
        strategy: 'host-jwt',
        toUser,
        link: 'email',
        csrf: true,
      }),
      passportBackend({ ...valid, link: true, allowLocalPassword: true, csrf: false }),
    ];
    const app = await start({ auth: { backends }, providers: [HostJwtStrategy] });
    const mo = await app.createUser('mo', { email: 'mo@example.org' });
    const pat = await app.createUser('pat');
    const [api, proxied] = [app.client(bearer({ sub: 'm' })), app.client({ 'x-forwarded-user': 'pat' })];

    expect([(await api.get('/me')).body.id, (await proxied.get('/me')).body.id]).toEqual([mo.id, pat.id]);
    expect((await api.post('/act', {}, FOREIGN)).status).toBe(403);
    expect((await proxied.post('/act', {}, FOREIGN)).status).toBe(201);
    expect(
      await app.get(Identities).mayHaveLocalPassword(await app.orm.em.fork().findOneOrFail(User, pat.id)),
    ).toBe(true);
  });

  it("uses the app's own instance of a named strategy, though another app registered last", async () => {
    @Injectable()
    class KeyedStrategy extends PassportStrategy(JwtStrategy, 'keyed') {
      constructor(key: string) {
        super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: key });
      }
      validate = () => profileOf('kay');
    }
    const app = await start({
      auth: { backends: [passportBackend({ ...valid, strategy: 'keyed' })] },
      providers: [{ provide: KeyedStrategy, useFactory: () => new KeyedStrategy('ours') }],
      main: () => new KeyedStrategy('theirs'),
    });
    expect((await app.client(bearer({}, 'ours')).get('/me')).status).toBe(200);
    expect((await app.client(bearer({}, 'theirs')).get('/me')).status).toBe(401);
  });
});
