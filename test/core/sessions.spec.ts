import { createHash } from 'node:crypto';
import { Controller, Post, Query, Req } from '@nestjs/common';
import { AuthService, CurrentUser, makePassword, SessionService, User } from 'nestjs-contrib-auth';
import { Sweeper } from '#auth';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { ADAPTERS, PASSWORD } from '../support/app.js';
import type { Client } from '../support/client.js';
import { statementsDuring } from '../support/statements.js';
import { type Host, nameOf, startHost, statusOf } from './host.js';

let waiting: (() => void)[] = [];

@Controller()
class SlowController {
  constructor(private readonly auth: AuthService) {}

  /** Uses the session on both sides of a login or a logout, as a host's middleware and handler may. */
  @Post('around')
  async around(@Req() request: any) {
    request.session.before = true;
    const user = await this.auth.authenticate(request.body, request);
    await (user ? this.auth.login(request, user) : this.auth.logout(request));
    request.session.after = true;
  }

  @Post('slow-password')
  async slowPassword(@Req() request: any, @CurrentUser() user: User) {
    await new Promise<void>((resolve) => waiting.push(resolve));
    await this.auth.changePassword(user, "the thief's", request);
  }

  @Post('slow')
  async slow(@Req() request: any, @Query('key') key: string) {
    request.session[key] = key.startsWith('big') ? 'x'.repeat(40_000) : true;
    await new Promise<void>((resolve) => waiting.push(resolve));
    return {};
  }
}

/** Starts requests that write to the session, and holds them in the handler until `meanwhile` is done. */
async function holding(client: Client, keys: string[], meanwhile?: () => Promise<unknown>) {
  waiting = [];
  const answers = keys.map((key) => client.post(`/slow?key=${key}`));
  await vi.waitUntil(() => waiting.length === keys.length, 10_000);
  await meanwhile?.();
  for (const release of waiting) release();
  return Promise.all(answers);
}

describe.each(ADAPTERS)('sessions on %s', (adapter) => {
  let host: Host;
  const dataOf = async (client: Client) => (await client.get('/data')).body;
  const hashOf = (client: Client) =>
    createHash('sha256')
      .update(client.cookies.get('auth_session') ?? '')
      .digest();
  const alter = (client: Client, set: string) =>
    host.database.query(`update nest_auth_session set ${set} where token_hash = $1`, [hashOf(client)]);

  beforeAll(async () => {
    host = await startHost({ adapter, controllers: [SlowController], auth: { lockout: false } });
    await host.createUser('ann');
    await host.createUser('bob');
  });
  afterAll(() => host.close());

  describe('login', () => {
    const cookieOf = async (extra: object, headers?: Record<string, string>) => {
      const answer = await host
        .client()
        .post('/login', { username: 'ann', password: PASSWORD, ...extra }, headers);
      expect(answer.headers['cache-control']).toBe('no-store');
      return answer.headers['set-cookie']?.join('\n');
    };

    it('sets a cookie that scripts cannot read, Secure on HTTPS', async () => {
      expect(await cookieOf({})).toMatch(
        /^auth_session=[\w-]{43}; Max-Age=1209600; Path=\/; HttpOnly; SameSite=Lax$/,
      );
      expect(await cookieOf({}, { 'x-forwarded-proto': 'https' })).toContain('; Secure');
    });

    it('keeps the cookie longer for "remember me", and only for the browser\'s life without', async () => {
      expect(await cookieOf({ remember: true })).toContain('Max-Age=2592000');
      expect(await cookieOf({ remember: false })).not.toContain('Max-Age');
    });

    it('stores only a hash of the token, and sets lastLogin', async () => {
      expect((await host.createUser('new')).lastLogin).toBeNull();
      const client = await host.logIn('new');
      const rows = await host.database.query(
        'select s::text from nest_auth_session s where token_hash = $1',
        [hashOf(client)],
      );
      expect(rows).toHaveLength(1);
      expect(rows[0]?.s).not.toContain(client.cookies.get('auth_session'));
      expect(await host.count(`auth_user where username = 'new' and last_login is not null`)).toBe(1);
    });

    it("replaces the token and keeps an anonymous visitor's data", async () => {
      const client = host.client();
      await client.post('/data', { cart: [1, 2] });
      const planted = client.copy();
      await host.logIn('ann', client);
      expect(await dataOf(client)).toEqual({ cart: [1, 2] });
      expect([await nameOf(planted), await dataOf(planted)]).toEqual(['', {}]);
    });

    it("keeps the same user's data and drops another's", async () => {
      const client = await host.logIn('ann');
      await client.post('/data', { draft: 'secret' });
      expect(await dataOf(await host.logIn('ann', client))).toEqual({ draft: 'secret' });
      expect(await dataOf(await host.logIn('bob', client))).toEqual({});
    });

    it.each([
      ['the same user', { username: 'ann', password: PASSWORD }, { draft: 1, before: true, after: true }],
      ['another user', { username: 'bob', password: PASSWORD }, { after: true }],
      ['nobody', {}, { after: true }],
    ])('treats data that the request has in hand alike, when it goes on as %s', async (_, body, data) => {
      const client = await host.logIn('ann');
      expect((await client.post('/data', { draft: 1 })).status).toBe(201);
      await client.post('/around', body);
      expect(await dataOf(client)).toEqual(data);
    });

    it('gives one answer for an unknown name, a wrong password, an inactive user and an unusable password', async () => {
      await host.createUser('idle', { isActive: false });
      await host.createUser('none', { password: null });
      const tries = [
        ['nobody', PASSWORD],
        ['ann', 'wrong'],
        ['idle', PASSWORD],
        ['none', PASSWORD],
      ];
      const answers = await Promise.all(
        tries.map(([username, password]) => host.client().post('/login', { username, password })),
      );
      expect(answers.map(({ status }) => status)).toEqual([401, 401, 401, 401]);
      expect(new Set(answers.map(({ text }) => text)).size).toBe(1);
    });

    it.each([
      ['nothing', {}],
      ['a list', [1]],
      ['an empty password', { username: 'ann', password: '' }],
      ['a number', { username: 'ann', password: 7 }],
      ['an operator', { username: { $ne: '' }, password: PASSWORD }],
      ['a NUL', { username: 'ann\0', password: PASSWORD }],
      ['a long name', { username: 'a'.repeat(50_000), password: PASSWORD }],
      ['a long password', { username: 'ann', password: 'a'.repeat(65_537) }],
    ])('answers %s with 400', async (_, body) => {
      expect((await host.client().post('/login', body)).status).toBe(400);
    });

    it.each(['\ud800', "a'?\\", '$1', ' ', '%'])('answers the name %j with 401', async (username) => {
      expect((await host.client().post('/login', { username, password: PASSWORD })).status).toBe(401);
    });

    it('takes no credentials from the query string', async () => {
      const query = new URLSearchParams({ username: 'ann', password: PASSWORD }).toString();
      expect((await host.client().post(`/login?${query}`)).status).toBe(400);
    });
  });

  describe('logout', () => {
    it('ends the session for a copy of the cookie too, and keeps only data from afterwards', async () => {
      const client = await host.logIn('ann');
      await client.post('/data', { before: 1 });
      const copy = client.copy();
      await client.post('/logout', { afterwards: { goodbye: 1 } });
      expect([await nameOf(client), await dataOf(client)]).toEqual(['', { goodbye: 1 }]);
      expect([await nameOf(copy), await dataOf(copy)]).toEqual(['', {}]);
    });

    it('clears the cookie', async () => {
      const client = await host.logIn('ann');
      await client.post('/logout');
      expect(client.cookies.size).toBe(0);
    });

    it('makes no row for the anonymous, or for an unknown cookie', async () => {
      const before = await host.count('nest_auth_session');
      const stranger = host.client({ cookie: `auth_session=${'A'.repeat(43)}` });
      expect((await host.client().post('/logout')).status).toBe(204);
      expect((await stranger.post('/logout')).status).toBe(204);
      expect((await stranger.get('/data')).headers['set-cookie']).toBeUndefined();
      expect(await host.count('nest_auth_session')).toBe(before);
    });

    it('is not undone by a slow request that saves data afterwards', async () => {
      const client = await host.logIn('ann');
      const slow = client.copy();
      await holding(slow, ['late'], () => client.post('/logout'));
      expect([await nameOf(slow), await dataOf(slow)]).toEqual(['', {}]);
    });
  });

  describe('data', () => {
    it('comes back as it was stored, and can be deleted', async () => {
      const client = await host.logIn('ann');
      const values = { 'a\0"?': 'x\0\ud800?', nested: { list: [1, null] }, gone: 1 };
      await client.post('/data', values);
      await client.post('/data', { gone: null });
      expect(await dataOf(client)).toEqual({ ...values, gone: undefined });
    });

    it('keeps the keys of two concurrent requests', async () => {
      const client = await host.logIn('ann');
      await holding(client, ['one', 'two']);
      expect(await dataOf(client)).toEqual({ one: true, two: true });
    });

    it('does not bring back a key that was deleted while a slow request had it in hand', async () => {
      const client = await host.logIn('ann');
      await client.post('/data', { elevated: true });
      await holding(client, ['late'], () => client.post('/data', { elevated: null }));
      expect(await dataOf(client)).toEqual({ late: true });
    });

    it('refuses more than 64 KiB in a new session too', async () => {
      expect((await host.client().post('/data', { big: 'x'.repeat(66_000) })).status).toBe(413);
    });

    it('refuses more than 64 KiB, and keeps what was there', async () => {
      const client = await host.logIn('ann');
      await client.post('/data', { kept: 1 });
      expect((await client.post('/data', { big: 'x'.repeat(66_000) })).status).toBe(413);
      expect(await dataOf(client)).toEqual({ kept: 1 });
    });

    it('refuses the second of two concurrent requests that pass 64 KiB together, and stays usable', async () => {
      const client = await host.logIn('ann');
      const outcome = await holding(client, ['big1', 'big2']).then(
        (answers) => answers.map(({ status }) => status).sort(),
        (error) => error.code,
      );
      // On Fastify the headers have left by then, so the connection is cut.
      expect(outcome).toEqual(adapter === 'fastify' ? 'ECONNRESET' : [201, 413]);
      await vi.waitFor(
        async () => expect(Object.values(await dataOf(client))).toEqual(['x'.repeat(40_000)]),
        10_000,
      );
    });
  });

  describe('its end', () => {
    it.each([
      [
        'a changed password',
        (name: string) => `update auth_user set password = 'md5$a$b' where username = '${name}'`,
      ],
      [
        'a deactivation',
        (name: string) => `update auth_user set is_active = false where username = '${name}'`,
      ],
      ['a deleted user', (name: string) => `delete from auth_user where username = '${name}'`],
    ])('comes with %s by raw SQL', async (what, sql) => {
      const name = what.replaceAll(' ', '-');
      const client = await host.visitor(name);
      expect(await statusOf(client, '/private')).toBe(200);
      await host.database.query(sql(name));
      expect(await statusOf(client, '/private')).toBe(401);
    });

    it.each([`expires_at = now()`, `last_seen_at = now() - interval '7 days'`, `backend = 'removed'`])(
      'comes with %s',
      async (change) => {
        const client = await host.logIn('ann');
        await alter(client, change);
        expect(await statusOf(client, '/private')).toBe(401);
      },
    );

    it('is put off by a request, which touches the session once in some minutes', async () => {
      const client = await host.logIn('ann');
      await alter(client, `last_seen_at = now() - interval '6 days'`);
      expect(await statusOf(client, '/private')).toBe(200);
      const touched = `nest_auth_session where token_hash = $1 and last_seen_at > now() - interval '1 minute'`;
      await vi.waitUntil(() => host.count(touched, [hashOf(client)]), 10_000);
    });

    it('is put off for many sessions in few statements', async () => {
      const clients = await Promise.all(Array.from({ length: 20 }, () => host.logIn('bob')));
      await Promise.all(clients.map((client) => alter(client, `last_seen_at = now() - interval '1 hour'`)));
      const sent = await statementsDuring(async () => {
        await Promise.all(clients.map((client) => client.get('/private')));
        const stale = `nest_auth_session where token_hash = any($1) and last_seen_at < now() - interval '30 minutes'`;
        await vi.waitUntil(async () => (await host.count(stale, [clients.map(hashOf)])) === 0, 10_000);
      });
      expect(sent.filter((sql) => sql.startsWith('update')).length).toBeLessThan(clients.length);
    });

    it('comes for the other sessions at a password change, while the present one gets a new token', async () => {
      const here = await host.visitor('changer');
      const [there, stolen] = [await host.logIn('changer'), here.copy()];
      await here.post('/data', { kept: 1 });
      await here.post('/password', { password: 'another one' });
      expect(await Promise.all([here, there, stolen].map(nameOf))).toEqual(['changer', '', '']);
      expect(await dataOf(here)).toEqual({ kept: 1 });
    });

    it.each([
      ['nothing', undefined],
      ['null', null],
      ['a number', 7],
      ['empty text', ''],
      ['too much text', 'x'.repeat(65_537)],
    ])('does not come with %s for a new password, which gets 400', async (what, password) => {
      const name = what.replaceAll(' ', '-');
      const { status, body } = await (await host.visitor(name)).post('/password', { password });
      expect([status, Object.keys(body.errors)]).toEqual([400, ['password']]);
      await host.logIn(name);
    });

    it('comes with a reset, which a password change that was under way cannot undo', async () => {
      const user = await host.createUser('robbed');
      waiting = [];
      const change = (await host.logIn('robbed')).post('/slow-password');
      const release = await vi.waitUntil(() => waiting[0], 10_000);
      await host.get(AuthService).resetPassword(user, 'taken back');
      release();
      expect((await change).status).toBe(403);
      await host.logIn('robbed', host.client(), 'taken back');
    });

    it('does not come with an upgraded hash', async () => {
      await host.createUser('old');
      const md5 = `md5$s$${createHash('md5').update(`s${PASSWORD}`).digest('hex')}`;
      const first = await host.logIn('old');
      await host.database.query(`update auth_user set password = $1 where username = 'old'`, [md5]);
      await alter(first, `fingerprint = sha256('${md5}')`);
      const second = await host.logIn('old');
      expect(await host.count(`auth_user where username = 'old' and password like 'argon2$%'`)).toBe(1);
      expect([await nameOf(first), await nameOf(second)]).toEqual(['old', 'old']);
    });

    it('is for good after a deactivation through the ORM', async () => {
      const client = await host.visitor('leaver');
      for (const isActive of [false, true]) {
        await host.inContext(async (em) => {
          (await em.findOneOrFail(User, { username: 'leaver' })).isActive = isActive;
          await em.flush();
        });
      }
      expect(await statusOf(client, '/private')).toBe(401);
    });

    it('is not undone by activating a user whose session outlived the deactivation', async () => {
      const client = await host.visitor('returner');
      await host.database.query(`update auth_user set is_active = false where username = 'returner'`);
      await host.inContext(async (em) => {
        (await em.findOneOrFail(User, { username: 'returner' })).isActive = true;
        await em.flush();
      });
      expect(await statusOf(client, '/private')).toBe(401);
    });

    it('comes with a password set through the ORM', async () => {
      const client = await host.visitor('reset');
      const password = await makePassword('new');
      await host.inContext((em) => em.nativeUpdate(User, { username: 'reset' }, { password }));
      expect(await statusOf(client, '/private')).toBe(401);
    });
  });

  describe('SessionService', () => {
    it("lists a user's sessions, and ends one of theirs but none of another's", async () => {
      const [user, other] = [await host.createUser('lister'), await host.createUser('other')];
      const phone = await host.logIn(
        'lister',
        host.client({ 'user-agent': 'Phone', 'x-forwarded-for': '192.0.2.7' }),
      );
      const desk = await host.logIn('lister');
      const sessions = host.get(SessionService);
      const listed = await sessions.list(user);
      const ofPhone = listed.find(({ userAgent }) => userAgent === 'Phone');
      expect(listed).toHaveLength(2);
      expect(ofPhone).toMatchObject({ address: '192.0.2.7', backend: 'model', lastSeenAt: expect.any(Date) });

      expect(await sessions.end(other, ofPhone!.id)).toBe(false);
      expect(await sessions.end(user, ofPhone!.id)).toBe(true);
      expect([await nameOf(phone), await nameOf(desk)]).toEqual(['', 'lister']);
      expect(await sessions.endAll(user)).toBe(1);
      expect(await nameOf(desk)).toBe('');
    });

    it('sweeps expired sessions only, and clears all on demand', async () => {
      const [expired, live] = [await host.logIn('ann'), await host.logIn('ann')];
      await alter(expired, 'expires_at = now()');
      await host.get(Sweeper).sweep();
      expect(await host.count('nest_auth_session where token_hash = $1', [hashOf(expired)])).toBe(0);
      expect(await nameOf(live)).toBe('ann');
      await host.get(SessionService).clearAll();
      expect(await nameOf(live)).toBe('');
    });
  });
});

it.each([
  { siteUrl: 'https://app.example.org' },
  { session: { sameSite: 'none', secure: false } as const },
  { session: { cookieName: '__Host-session', secure: false } },
])('the cookie is Secure with %j, though the request came as HTTP', async (auth) => {
  const host = await startHost({ auth });
  const { headers } = await host.client().post('/data', { a: 1 }).finally(host.close);
  expect(headers['set-cookie']?.join()).toContain('; Secure');
});
