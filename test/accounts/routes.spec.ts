import fc from 'fast-check';
import { ApiTokens, LoginRefused, modelBackend, Unavailable } from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { ADAPTERS, PASSWORD } from '../support/app.js';
import { BROWSER } from '../support/client.js';
import { addOpinions, codesOf, isLoggedIn, NEW_PASSWORD, type Site, startSite } from './site.js';

const JSON_ONLY = { accept: 'application/json' };
const directory = {
  name: 'directory',
  async authenticate({ username }: any) {
    if (username === 'down') throw new Unavailable();
    if (username === 'expired') throw new LoginRefused('password_expired', 'Your password has expired.');
    if (username === 'broken') throw new Error('a bug');
    return null;
  },
};

describe.each(ADAPTERS)('on %s, under a global pipe, filter and interceptor', (adapter) => {
  let site: Site;
  beforeAll(async () => {
    const auth = {
      denyByDefault: true,
      allowInactive: true,
      siteName: 'Polls & Co',
      trustedOrigins: ['https://app.example.org'],
      backends: [directory, modelBackend()],
    };
    site = await startSite({ signup: true }, { adapter, auth, main: addOpinions });
    await site.createUser('ann');
  });
  afterAll(() => site.close());

  const ann = { username: 'ann', password: PASSWORD };
  const bearer = (token: string) => site.visitor({ authorization: `Bearer ${token}` });

  describe('every page', () => {
    const OPEN = [
      'login',
      'logout',
      'logout_then_login',
      'signup',
      'password_reset',
      'password_reset/done',
      'reset/1/x',
      'reset/done',
    ];
    const CLOSED = ['me', 'profile', 'password_change', 'password_change/done', 'sessions', 'tokens'];

    it('is served with and without the last slash, uncached, unframed and with a strict policy', async () => {
      const client = await site.logIn('ann');
      for (const path of [...OPEN, ...CLOSED].flatMap((name) => [name, `${name}/`])) {
        const { status, headers, text } = await client.open(`/accounts/${path}`);
        expect([path, status]).toEqual([path, 200]);
        expect(headers).toMatchObject({
          'content-type': 'text/html; charset=utf-8',
          'cache-control': 'no-store',
          'x-frame-options': 'DENY',
          'referrer-policy': 'same-origin',
          'content-security-policy': expect.stringMatching(/^default-src 'self';.*frame-ancestors 'none'/),
        });
        expect(text).toContain('Polls &amp; Co');
      }
    });

    it('is open to the anonymous, or else sends them to log in, and stores no session for them', async () => {
      const client = site.visitor();
      for (const path of OPEN)
        expect([path, (await client.open(`/accounts/${path}/`)).status]).toEqual([path, 200]);
      for (const path of CLOSED) {
        const { status, headers } = await client.open(`/accounts/${path}/`);
        expect([status, headers.location]).toEqual([302, `/accounts/login/?next=/accounts/${path}/`]);
        expect((await client.get(`/accounts/${path}/`)).body).toMatchObject({
          statusCode: 401,
          code: 'not_authenticated',
        });
      }
      expect(client.cookies.size).toBe(0);
    });

    it('refuses a POST from another origin', async () => {
      const client = await site.logIn('ann');
      const posts = [
        'login',
        'logout',
        'logout_then_login',
        'signup',
        'password_change',
        'password_reset',
        'reset/1/x',
        'sessions/end_others',
        'sessions/1/end',
        'tokens',
        'tokens/1/revoke',
      ];
      const foreign = { 'sec-fetch-site': 'cross-site' };
      for (const path of posts) {
        expect([path, (await client.post(`/accounts/${path}/`, ann, foreign)).body.code]).toEqual([
          path,
          'csrf',
        ]);
      }
      const page = await site.visitor().submit('/accounts/login/', ann, foreign);
      expect([page.status, page.headers['set-cookie']]).toEqual([403, undefined]);
      expect(page.text).toContain('Not allowed');
    });

    it('answers any JSON body without a fault', async () => {
      const { client } = await site.member();
      const names = [
        'username',
        'password',
        'remember',
        'next',
        'email',
        'name',
        'permissions',
        'expiresInDays',
        'oldPassword',
        'newPassword',
        'toString',
      ];
      const value = fc.oneof(
        fc.jsonValue({ maxDepth: 1 }),
        fc.string({ unit: 'binary' }),
        fc.constantFrom('\0', '\ud800'),
      );
      const body = fc.record(Object.fromEntries(names.map((name) => [name, value])), { requiredKeys: [] });
      const path = fc.constantFrom('login', 'signup', 'tokens', 'password_change', 'password_reset');
      await fc.assert(
        fc.asyncProperty(
          path,
          body,
          async (name, json) => (await client.post(`/accounts/${name}/`, json)).status < 500,
        ),
        { seed: 3, numRuns: 80 },
      );
    });

    it('links to a stylesheet that browsers may keep', async () => {
      const href = /href="(\/accounts\/accounts.css\?v=\w+)"/.exec(
        (await site.visitor().open('/accounts/login/')).text,
      )?.[1];
      const { headers, text } = await site.visitor().get(href!);
      expect(headers).toMatchObject({
        'content-type': 'text/css; charset=utf-8',
        'cache-control': expect.stringContaining('immutable'),
      });
      expect(text).toContain('prefers-color-scheme');
      expect((await site.visitor().get('/accounts/accounts.css?v=other')).headers['cache-control']).toBe(
        'no-store',
      );
    });
  });

  describe('login/', () => {
    it('gives a JSON client the user and a cookie, and records it', async () => {
      const user = await site.newUser({ firstName: 'Ada' });
      const client = site.visitor();
      const { status, body } = await client.post('/accounts/login/', {
        username: user.username,
        password: PASSWORD,
      });
      expect([status, body]).toEqual([
        200,
        {
          user: {
            id: user.id,
            username: user.username,
            firstName: 'Ada',
            lastName: '',
            email: user.email,
            isStaff: false,
            isActive: true,
            isSuperuser: false,
            lastLogin: expect.any(String),
            dateJoined: user.dateJoined.toISOString(),
          },
        },
      ]);
      expect(await isLoggedIn(client)).toBe(true);
      expect(await site.actionsOn(user)).toContain('login');
    });

    it.each([
      [undefined, '/accounts/profile/'],
      ['/polls/3/?page=2#top', '/polls/3/?page=2#top'],
      ['/größe/日本', '/gr%C3%B6%C3%9Fe/%E6%97%A5%E6%9C%AC'],
      ['https://app.example.org/x', 'https://app.example.org/x'],
      ['http://app.example.org/x', '/accounts/profile/'],
      ['https://other.example/', '/accounts/profile/'],
      ['/\\other.example/', '/accounts/profile/'],
      ['javascript:alert(1)', '/accounts/profile/'],
      ['/a\r\nSet-Cookie: x=1', '/accounts/profile/'],
      [`/${'a'.repeat(2048)}`, '/accounts/profile/'],
    ])('sends a browser with next %.30j on to %s', async (next, location) => {
      const { status, headers } = await site
        .visitor()
        .submit('/accounts/login/', { ...ann, ...(next && { next }) });
      expect([status, headers.location]).toEqual([302, location]);
    });

    it('carries next from the query into the form, as text, and also reads it there', async () => {
      const path = `/accounts/login/?next=${encodeURIComponent('/a"><b>')}`;
      expect((await site.visitor().open(path)).text).toContain('name="next" value="/a&#34;&gt;&lt;b&gt;"');
      expect((await site.visitor().submit('/accounts/login/?next=/x/', ann)).headers.location).toBe('/x/');
    });

    it('shows the form again after a failure, with the name and next but not the password', async () => {
      const { status, text } = await site
        .visitor()
        .submit('/accounts/login/', { username: '<ann>', password: 'mistyped', next: '/x/' });
      expect(status).toBe(200);
      expect(text).toMatch(/Wrong username or password.*value="&lt;ann&gt;".*name="next" value="\/x\/"/s);
      expect(text).not.toContain('mistyped');
      expect(text.match(/name="\w+" required autofocus/g)).toEqual(['name="password" required autofocus']);
    });

    it('gives one answer to an unknown name, a wrong password, an inactive user and an unusable password', async () => {
      const [inactive, unusable] = [
        await site.newUser({ isActive: false }),
        await site.newUser({ password: null }),
      ];
      for (const attempt of [
        { username: 'nobody' },
        { password: 'wrong' },
        { username: inactive.username },
        { username: unusable.username },
      ]) {
        const { status, body, headers } = await site
          .visitor()
          .post('/accounts/login/', { ...ann, ...attempt });
        expect([status, headers['set-cookie']]).toEqual([401, undefined]);
        expect(body).toEqual({
          statusCode: 401,
          code: 'invalid_login',
          message: 'Wrong username or password.',
        });
      }
    });

    it.each([
      [{}, { username: ['required'], password: ['required'] }],
      [[], { __all__: ['invalid_body'] }],
      [
        { username: { $ne: null }, password: ['x'] },
        { username: ['invalid'], password: ['invalid'] },
      ],
      [{ username: 'a\0', password: 'x' }, { username: ['invalid'] }],
      [
        { username: 'a'.repeat(2000), password: 'x'.repeat(66_000) },
        { username: ['too_long'], password: ['password_too_long'] },
      ],
    ])('answers malformed credentials with 400 (%#)', async (body, codes) => {
      expect(codesOf(await site.visitor().post('/accounts/login/', body))).toEqual(codes);
    });

    it('takes no credentials from the query', async () => {
      const answer = await site.visitor().post(`/accounts/login/?${new URLSearchParams(ann).toString()}`);
      expect(codesOf(answer)).toEqual({ username: ['required'], password: ['required'] });
    });

    it('answers 429 with Retry-After after five failures, as JSON and as a page, but not at another address', async () => {
      const user = await site.newUser();
      const right = { username: user.username, password: PASSWORD };
      const client = site.visitor();
      for (let i = 0; i < 5; i++)
        expect((await client.post('/accounts/login/', { ...right, password: 'wrong' })).status).toBe(401);
      const [json, page] = [
        await client.post('/accounts/login/', right),
        await client.submit('/accounts/login/', right),
      ];
      for (const { status, headers } of [json, page]) {
        expect(status).toBe(429);
        expect(Number(headers['retry-after'])).toBeGreaterThan(800);
      }
      expect(json.body.code).toBe('locked_out');
      expect(page.text).toMatch(/Try again in 1[45] minutes/);
      expect(await site.actionsOn(user)).toEqual(expect.arrayContaining(['login_failed', 'locked_out']));
      expect(await site.accepts(user.username, PASSWORD)).toBe(true);
    });

    it("passes on a backend's reason and its outage, and leaves its faults to the host's filter", async () => {
      const as = (username: string) => ({ username, password: 'x' });
      const client = site.visitor();
      expect((await client.post('/accounts/login/', as('expired'))).body).toMatchObject({
        statusCode: 401,
        code: 'password_expired',
      });
      expect((await client.submit('/accounts/login/', as('expired'))).text).toContain(
        'Your password has expired.',
      );
      expect((await client.post('/accounts/login/', as('down'))).body).toMatchObject({
        statusCode: 503,
        code: 'unavailable',
      });
      expect(await client.submit('/accounts/login/', as('down'))).toMatchObject({
        status: 503,
        text: expect.stringContaining('Not available right now'),
      });
      expect((await client.post('/accounts/login/', as('broken'))).body).toEqual({
        hostError: 'Error: a bug',
      });
    });

    it('keeps the cookie for 30 days if asked to, and else only until the browser closes', async () => {
      const days = ({ headers }: any) =>
        Number(/Max-Age=(\d+)/.exec(headers['set-cookie'][0])?.[1] ?? 0) / 86_400;
      expect(days(await site.visitor().submit('/accounts/login/', { ...ann, remember: 'on' }))).toBe(30);
      expect(days(await site.visitor().submit('/accounts/login/', ann))).toBe(0);
      expect(days(await site.visitor().post('/accounts/login/', { ...ann, remember: true }))).toBe(30);
      expect(days(await site.visitor().post('/accounts/login/', { ...ann, remember: false }))).toBe(0);
      expect(days(await site.visitor().post('/accounts/login/', ann))).toBe(14);
    });

    it('describes its fields to a client that asks for JSON, and shows the page to one that takes anything', async () => {
      const { body } = await site.visitor().get('/accounts/login/', JSON_ONLY);
      expect(body).toMatchObject({
        fields: [{ name: 'username' }, { name: 'password' }, { name: 'remember' }],
        signOn: [],
      });
      expect((await site.visitor().get('/accounts/login/', { accept: '*/*' })).text).toContain('<form');
      expect((await site.visitor().post('/accounts/login/', ann, BROWSER)).body.user.username).toBe('ann');
    });
  });

  describe('logout/', () => {
    it('ends the session for good, and is no error for the anonymous', async () => {
      const { user, client } = await site.member();
      const copy = client.copy();
      for (let i = 0; i < 2; i++) expect((await client.send('POST', '/accounts/logout/')).status).toBe(204);
      expect(await isLoggedIn(copy)).toBe(false);
      expect(await site.actionsOn(user)).toContain('logout');
    });

    it.each(['logout', 'logout_then_login'])('only shows a button on GET %s/', async (path) => {
      const client = await site.logIn('ann');
      expect((await client.open(`/accounts/${path}/`)).text).toContain('Do you want to log out');
      expect(await client.get(`/accounts/${path}/`, JSON_ONLY)).toMatchObject({
        status: 405,
        headers: { allow: 'POST' },
      });
      expect(await isLoggedIn(client)).toBe(true);
    });

    it.each([
      ['en', 'Logged out'],
      ['de', 'Abgemeldet'],
    ])('has its title in %s, and no longer names the user', async (language, title) => {
      const { text } = await (
        await site.logIn('ann')
      ).submit('/accounts/logout/', {}, { 'accept-language': language });
      expect(text).toContain(`<h1>${title}</h1>`);
      expect(text).not.toContain('>ann<');
    });

    it('follows only a safe next', async () => {
      expect((await site.visitor().submit('/accounts/logout/?next=/bye/')).headers.location).toBe('/bye/');
      expect((await site.visitor().submit('/accounts/logout/', { next: '//other.example' })).status).toBe(
        200,
      );
    });

    it('ends at the login page with logout_then_login/', async () => {
      const client = await site.logIn('ann');
      const copy = client.copy();
      expect((await client.submit('/accounts/logout_then_login/')).headers.location).toBe('/accounts/login/');
      expect(await isLoggedIn(copy)).toBe(false);
      expect((await client.post('/accounts/logout_then_login/')).status).toBe(204);
    });
  });

  describe('me/ and profile/', () => {
    it('name the groups, and the permissions held directly or through them', async () => {
      await site.createGroup('<voters>', ['polls.can_vote']);
      const { user, client } = await site.member({ groups: ['<voters>'], permissions: ['auth.view_user'] });
      const { body } = await client.get('/accounts/me/');
      expect(body).toEqual({
        user: expect.objectContaining({ id: user.id }),
        groups: ['<voters>'],
        permissions: ['auth.view_user', 'polls.can_vote'],
      });
      expect((await client.open('/accounts/profile/')).text).toContain('&lt;voters&gt;');
    });

    it("give a superuser every permission, and their narrowed token only the token's", async () => {
      const { client } = await site.member({ isSuperuser: true, isStaff: true });
      expect((await client.get('/accounts/me/')).body.permissions).toHaveLength(17);
      const { token } = (
        await client.post('/accounts/tokens/', { name: 'x', permissions: ['polls.can_vote'] })
      ).body;
      expect((await bearer(token).get('/accounts/me/')).body).toMatchObject({
        user: { isSuperuser: false, isStaff: false },
        permissions: ['polls.can_vote'],
      });
    });
  });

  describe('password_change/', () => {
    const change = { oldPassword: PASSWORD, newPassword: NEW_PASSWORD };

    it('saves the password, gives this session a new token, and ends the others', async () => {
      const { user, client } = await site.member();
      const [oldCookie, other] = [client.copy(), await site.logIn(user.username)];
      expect((await client.post('/accounts/password_change/', change)).status).toBe(204);
      expect(await Promise.all([client, oldCookie, other].map(isLoggedIn))).toEqual([true, false, false]);
      expect([
        await site.accepts(user.username, NEW_PASSWORD),
        await site.accepts(user.username, PASSWORD),
      ]).toEqual([true, false]);
      expect(await site.actionsOn(user)).toContain('password_changed');
    });

    it.each([
      [{ oldPassword: 'wrong' }, { oldPassword: ['password_incorrect'] }],
      [{ oldPassword: undefined }, { oldPassword: ['required'] }],
      [
        { newPassword: '1234' },
        { newPassword: ['password_too_short', 'password_too_common', 'password_entirely_numeric'] },
      ],
      [{ newPassword: 'Montgomery1' }, { newPassword: ['password_too_similar'] }],
      [{ newPasswordConfirmation: 'another' }, { newPasswordConfirmation: ['password_mismatch'] }],
    ])('refuses %j and keeps the password', async (wrong, codes) => {
      const { user, client } = await site.member({ lastName: 'Montgomery' });
      expect(codesOf(await client.post('/accounts/password_change/', { ...change, ...wrong }))).toEqual(
        codes,
      );
      expect(await site.accepts(user.username, PASSWORD)).toBe(true);
    });

    it("words a validator's refusal in the client's language", async () => {
      const { client } = await site.member();
      const { body } = await client.post(
        '/accounts/password_change/',
        { ...change, newPassword: 'x!7' },
        { 'accept-language': 'fr' },
      );
      expect(body.errors.newPassword[0].message).toBe('Utilisez au moins 8 caractères.');
    });

    it('locks guesses at the old password out', async () => {
      const { client } = await site.member();
      for (let i = 0; i < 5; i++)
        await client.post('/accounts/password_change/', { ...change, oldPassword: 'guess' });
      expect(await client.post('/accounts/password_change/', change)).toMatchObject({
        status: 429,
        headers: { 'retry-after': expect.any(String) },
      });
    });

    it('is not for a user whose account is elsewhere', async () => {
      const { user, client } = await site.member();
      await site.database.query(
        `insert into nest_auth_identity (backend, subject, user_id) values ('directory', 's', ${user.id})`,
      );
      expect(codesOf(await client.post('/accounts/password_change/', change))).toEqual({
        __all__: ['password_managed_elsewhere'],
      });
      expect((await client.open('/accounts/password_change/')).text).not.toContain('type="password"');
    });
  });

  describe('sessions/', () => {
    it('lists the own sessions with browser, address and last seen, this one first', async () => {
      const { user, client } = await site.member();
      await site.logIn(user.username, {
        'user-agent': 'Mozilla/5.0 (X11; Linux) Firefox/132.0',
        'x-forwarded-for': '192.0.2.7',
      });
      expect((await client.get('/accounts/sessions/')).body.sessions).toMatchObject([
        { current: true },
        { current: false, browser: 'Firefox', address: '192.0.2.7', lastSeenAt: expect.any(String) },
      ]);
      expect((await client.open('/accounts/sessions/')).text).toMatch(
        /Firefox on Linux.*192.0.2.7.*Last seen \w+ \d/s,
      );
    });

    it("ends one, or all others, but never another user's", async () => {
      const { user, client } = await site.member();
      const [second, third, stranger] = [
        await site.logIn(user.username),
        await site.logIn(user.username),
        await site.logIn('ann'),
      ];
      const { id } = (await second.get('/accounts/sessions/')).body.sessions[0];
      for (const wrong of [id, 'x', '1e0', '9'.repeat(30)])
        expect((await stranger.post(`/accounts/sessions/${wrong}/end/`)).status).toBe(404);
      expect(await isLoggedIn(second)).toBe(true);

      expect((await client.post(`/accounts/sessions/${id}/end/`)).status).toBe(204);
      expect(await Promise.all([second, third].map(isLoggedIn))).toEqual([false, true]);
      expect((await client.submit('/accounts/sessions/end_others/')).headers.location).toBe(
        '/accounts/sessions/',
      );
      expect(await Promise.all([client, third, stranger].map(isLoggedIn))).toEqual([true, false, true]);
      expect((await client.open('/accounts/sessions/')).text).toContain(
        'All your other sessions have ended.',
      );
    });
  });

  describe('tokens/', () => {
    it('shows a token once, and it works until its owner revokes it', async () => {
      const { user, client } = await site.member();
      const { status, body } = await client.post('/accounts/tokens/', { name: 'CI', expiresInDays: 7 });
      expect([status, body.permissions]).toEqual([201, null]);
      expect((Date.parse(body.expiresAt) - Date.now()) / 86_400_000).toBeCloseTo(7, 1);
      const { token, ...listed } = body;
      expect((await client.get('/accounts/tokens/')).body).toEqual({ tokens: [listed] });

      expect((await (await site.logIn('ann')).post(`/accounts/tokens/${body.id}/revoke/`)).status).toBe(404);
      expect(await isLoggedIn(bearer(token))).toBe(true);
      expect((await client.post(`/accounts/tokens/${body.id}/revoke/`)).status).toBe(204);
      expect(await isLoggedIn(bearer(token))).toBe(false);
      expect(await site.actionsOn(user)).toEqual(expect.arrayContaining(['token_created', 'token_revoked']));
    });

    it('takes an empty list for no permissions, and a form with no box ticked for all', async () => {
      const { client } = await site.member({ permissions: ['polls.can_vote'] });
      const none = (await client.post('/accounts/tokens/', { name: 'none', permissions: [] })).body.token;
      const all = /nca_[\w-]+/.exec((await client.submit('/accounts/tokens/', { name: 'all' })).text)![0];
      expect((await bearer(none).get('/accounts/me/')).body.permissions).toEqual([]);
      expect((await bearer(all).get('/accounts/me/')).body.permissions).toEqual(['polls.can_vote']);
    });

    it.each([
      [{ name: ' ' }, { name: ['required'] }],
      [{ permissions: ['auth.add_user'] }, { permissions: ['invalid_choice'] }],
      [{ expiresInDays: 0 }, { expiresInDays: ['invalid_number'] }],
      [{ expiresInDays: 1.5 }, { expiresInDays: ['invalid_number'] }],
      [{ expiresInDays: 3651 }, { expiresInDays: ['invalid_number'] }],
      [{ scopes: ['polls.can_vote'] }, { __all__: ['unknown_field'] }],
    ])('refuses %j', async (wrong, codes) => {
      const client = await site.logIn('ann');
      expect(codesOf(await client.post('/accounts/tokens/', { name: 'x', ...wrong }))).toEqual(codes);
      expect((await client.get('/accounts/tokens/')).body.tokens).toEqual([]);
    });

    it('gives no token with all permissions to a script that posts them as `permissions[]`', async () => {
      const { client } = await site.member({ permissions: ['polls.can_vote'] });
      const form = { name: 'x', 'permissions[]': 'polls.can_vote' };
      await client.submit('/accounts/tokens/', form, { accept: 'application/json' });
      // Express's parser reads that spelling, and Fastify's does not.
      expect((await client.get('/accounts/tokens/')).body.tokens).toMatchObject(
        adapter === 'express' ? [{ permissions: ['polls.can_vote'] }] : [],
      );
    });

    it('lets no token make, see or revoke tokens, touch sessions, or change the password', async () => {
      const user = await site.newUser({ isSuperuser: true });
      const { id, token } = await site.get(ApiTokens).create(user, { name: 'full' });
      const body = { name: 'x', oldPassword: PASSWORD, newPassword: NEW_PASSWORD };
      for (const path of ['tokens', `tokens/${id}/revoke`, 'sessions/end_others', 'password_change']) {
        expect([path, (await bearer(token).post(`/accounts/${path}/`, body)).status]).toEqual([path, 403]);
      }
      for (const path of ['tokens', 'sessions'])
        expect((await bearer(token).get(`/accounts/${path}/`)).status).toBe(403);
    });
  });

  describe('signup/', () => {
    it('makes a user with no rights, whatever else is sent, and logs them in', async () => {
      const client = site.visitor();
      const sent = {
        username: 'Zoë',
        email: 'Zoe@EXAMPLE.org',
        password: PASSWORD,
        isSuperuser: true,
        isStaff: true,
        firstName: 'x',
      };
      const { status, body } = await client.post('/accounts/signup/', sent);
      expect([status, body.user]).toMatchObject([
        201,
        { username: 'Zoë', email: 'Zoe@example.org', isSuperuser: false, isStaff: false, firstName: '' },
      ]);
      expect(await isLoggedIn(client)).toBe(true);
    });

    it('is linked from the login page, and goes on to next', async () => {
      expect((await site.visitor().open('/accounts/login/?next=/x/')).text).toContain(
        'href="/accounts/signup/?next=/x/"',
      );
      const { headers } = await site
        .visitor()
        .submit('/accounts/signup/?next=/x/', { username: 'next', password: PASSWORD });
      expect(headers.location).toBe('/x/');
    });

    it.each([
      [{ username: 'ANN' }, { username: ['unique'] }],
      [{ username: 'ａｎｎ' }, { username: ['unique'] }],
      [
        { username: 'a b', password: 'password' },
        { username: ['invalid'], password: ['password_too_common'] },
      ],
      [{ password: 'newcomer1' }, { password: ['password_too_similar'] }],
      [{ email: 'a@b.org, c@d.org' }, { email: ['invalid_email'] }],
    ])('refuses %j', async (wrong, codes) => {
      expect(
        codesOf(
          await site
            .visitor()
            .post('/accounts/signup/', { username: 'newcomer', password: PASSWORD, ...wrong }),
        ),
      ).toEqual(codes);
    });

    it('gives a name to one of those who ask at once', async () => {
      const answers = await Promise.all(
        ['race', 'Race', 'RACE', 'race'].map((username) =>
          site.visitor().post('/accounts/signup/', { username, password: PASSWORD }),
        ),
      );
      expect(answers.filter(({ status }) => status !== 201).map(codesOf)).toEqual(
        Array(3).fill({ username: ['unique'] }),
      );
    });

    it('stops an address after twenty accounts', async () => {
      const client = site.visitor();
      const signUp = (n: number) =>
        client.post('/accounts/signup/', { username: `bulk${n}`, password: PASSWORD });
      for (let n = 0; n < 20; n++) expect((await signUp(n)).status).toBe(201);
      expect(await signUp(20)).toMatchObject({ status: 429, headers: { 'retry-after': '900' } });
      expect(await site.accepts('bulk20', PASSWORD)).toBe(false);
    });
  });
});
