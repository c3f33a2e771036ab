import { Strategy as SamlStrategy, ValidateInResponseTo } from '@node-saml/passport-saml';
import { Controller, Get, Logger, Req } from '@nestjs/common';
import {
  CurrentUser,
  LoginRefused,
  LoginRequired,
  modelBackend,
  passportBackend,
  Public,
  User,
} from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { Strategy as OidcStrategy } from 'openid-client/passport';
import OAuth2Strategy from 'passport-oauth2';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { type AppOptions, PASSWORD, startApp, type TestApp } from '../support/app.js';
import {
  accessibilityViolations,
  type Browser,
  hasChromium,
  launchBrowser,
  type Page,
} from '../support/browser.js';
import type { Client } from '../support/client.js';
import { selfSigned, serve, startProxy } from '../support/proxy.js';
import { CLIENT, startOidcProvider } from './oidc.js';
import { AUDIENCE, startSamlProvider } from './saml.js';

const CROSS_SITE = { origin: 'https://provider.example', 'sec-fetch-site': 'cross-site' };

@Controller()
class HostController {
  @Get('polls')
  @LoginRequired()
  polls(@CurrentUser() { username, firstName, email, backend }: User, @Req() request: any) {
    return { username, firstName, email, backend, cart: request.session.cart };
  }

  @Get('cart')
  @Public()
  cart(@Req() request: any) {
    return { cart: (request.session.cart = 'pears') };
  }
}

class FormPostStrategy extends OidcStrategy {
  override authorizationRequestParams() {
    return { response_mode: 'form_post' };
  }
}

/** A protocol that gives no state back. Its callback does what the query says. */
const scripted = {
  async authenticate(this: any, { query }: any) {
    const person = { subject: 'id-zed', username: 'zed' };
    if (query.do === 'accept') this.success(person);
    else if (query.do === 'twice') [person, person].forEach((each) => this.success(each));
    else if (query.do === 'throw') throw new Error(`the code ${query.code} is bad`);
    else if (query.do === 'explain') this.error(new LoginRefused('no_licence', 'You have <no> licence.'));
    else if (query.do !== 'hang') this.redirect('/provider');
  },
};

let browser: Browser;
beforeAll(async () => {
  if (hasChromium) browser = await launchBrowser();
});
afterAll(() => browser?.close());

describe.each([
  { adapter: 'express', tls: false, path: '' },
  { adapter: 'fastify', tls: true, path: '/vote' },
] as const)('on $adapter, with TLS $tls and the sub-path $path', ({ adapter, tls, path }) => {
  let proxy: Awaited<ReturnType<typeof startProxy>>;
  let oidc: Awaited<ReturnType<typeof startOidcProvider>>;
  let saml: Awaited<ReturnType<typeof startSamlProvider>>;
  let gone: Awaited<ReturnType<typeof serve>>;
  let app: TestApp;
  const callbackOf = (name: string) => `${proxy.url}/accounts/sso/${name}/callback/`;

  function backends() {
    const openid = (name: string, Strategy: typeof OidcStrategy, label: string) =>
      passportBackend({
        name,
        label,
        mode: 'redirect',
        strategy: new Strategy(
          { config: oidc.config, scope: 'openid profile email', callbackURL: callbackOf(name) },
          (tokens, done) => done(null, tokens.claims()),
        ),
        toUser: (claims: any) => ({
          subject: claims.sub,
          username: claims.preferred_username,
          firstName: claims.given_name,
          email: claims.email,
        }),
      });
    const assertions = (name: string, options = {}) =>
      passportBackend({
        name,
        mode: 'redirect',
        strategy: new SamlStrategy(
          {
            entryPoint: saml.url,
            idpCert: saml.cert,
            issuer: AUDIENCE,
            callbackUrl: callbackOf(name),
            ...options,
          },
          (profile: any, done: any) => done(null, profile),
          (_: any, done: any) => done(null),
        ),
        toUser: (profile: any) => ({ subject: profile.nameID, username: profile.uid }),
      });
    const oauth = (name: string, options = {}) =>
      passportBackend({
        name,
        mode: 'redirect',
        authenticateOptions: { scope: 'openid' },
        strategy: new OAuth2Strategy(
          {
            authorizationURL: `${oidc.url}/auth`,
            tokenURL: `${oidc.url}/token`,
            clientID: CLIENT.id,
            clientSecret: CLIENT.secret,
            callbackURL: callbackOf(name),
            ...options,
          },
          (_access: string, _refresh: string, { id_token }: any, _profile: unknown, done: any) =>
            done(null, JSON.parse(Buffer.from(id_token.split('.')[1], 'base64url').toString())),
        ),
        toUser: ({ sub }: any) => ({ subject: sub, username: sub }),
      });
    return [
      modelBackend(),
      openid('oidc', OidcStrategy, 'Acme <ID>'),
      openid('posted', FormPostStrategy, 'Posted'),
      assertions('saml'),
      assertions('strict', {
        validateInResponseTo: ValidateInResponseTo.always,
        authnRequestBinding: 'HTTP-POST',
      }),
      oauth('oauth', { state: true, pkce: true }),
      oauth('bare', { tokenURL: gone.url }),
      passportBackend({ name: 'scripted', mode: 'redirect', strategy: scripted, timeout: 1 }),
    ];
  }

  const start = ({ auth, ...options }: AppOptions = {}) =>
    startApp({
      adapter,
      auth: { siteUrl: proxy.url, denyByDefault: true, backends: backends(), ...auth },
      imports: [AccountsModule.register()],
      controllers: [HostController],
      ...options,
    });

  beforeAll(async () => {
    proxy = await startProxy({ tls, path });
    oidc = await startOidcProvider(['oidc', 'posted', 'oauth'].map(callbackOf));
    saml = await startSamlProvider();
    gone = await serve((request) => request.socket.destroy());
    app = await start();
    proxy.target = app.url;
  });
  afterAll(async () => {
    await app?.close();
    for (const server of [proxy, oidc, saml, gone]) server?.close();
  });

  describe.skipIf(!hasChromium)('in Chromium', () => {
    const wanted = '/polls?page=2&q=a%20b';

    /** Opens a guarded page, and takes that button on the login page. */
    async function leaveFor(label: string, first?: (page: Page) => Promise<unknown>): Promise<Page> {
      const page = await browser.newPage({ ignoreHTTPSErrors: true });
      onTestFinished(() => page.close());
      await first?.(page);
      await page.goto(proxy.url + wanted);
      await page.getByRole('link', { name: `Continue with ${label}` }).click();
      return page;
    }

    async function accept(page: Page, account?: string) {
      if (account) await page.fill('[name=account]', account);
      await page.getByRole('button', { name: 'Accept' }).click();
      await page.waitForURL(proxy.url + wanted);
      return JSON.parse(await page.locator('pre').innerText());
    }

    it('logs in with OpenID Connect, with state, nonce and PKCE, and ends at next', async () => {
      const user = await accept(await leaveFor('Acme <ID>'), 'noor');
      expect(user).toEqual({
        username: 'noor',
        firstName: 'Noor',
        email: 'noor@example.org',
        backend: 'oidc',
      });
      const random = expect.stringMatching(/^[\w-]{43}$/);
      expect(oidc.requests.at(-1)).toMatchObject({
        state: random,
        nonce: random,
        code_challenge: random,
        code_challenge_method: 'S256',
      });
    });

    it('takes a code that the provider posts', async () => {
      expect((await accept(await leaveFor('Posted'), 'post')).backend).toBe('posted');
      expect(oidc.requests.at(-1)!.response_mode).toBe('form_post');
    });

    it('keeps the state and PKCE verifier that passport-oauth2 makes itself', async () => {
      expect((await accept(await leaveFor('oauth'), 'olu')).backend).toBe('oauth');
    });

    it('offers the login again, with next, to a visitor who cancels', async () => {
      const page = await leaveFor('Acme <ID>');
      await page.getByRole('button', { name: 'Cancel' }).click();
      expect(await page.getByRole('alert').innerText()).toContain('did not succeed');
      expect(await accessibilityViolations(page)).toEqual([]);
      await page.getByRole('link', { name: 'Try again' }).click();
      await page.getByRole('link', { name: 'Continue with Acme' }).click();
      expect((await accept(page, 'noor')).username).toBe('noor');
    });

    it("logs in with a SAML response in a cross-site POST, and keeps the visitor's session data", async () => {
      const page = await leaveFor('saml', (page) => page.goto(`${proxy.url}/cart`));
      const callback = page.waitForRequest(callbackOf('saml'));
      expect(await accept(page)).toMatchObject({ username: 'sam', backend: 'saml', cart: 'pears' });
      const headers = await (await callback).allHeaders();
      expect(headers['sec-fetch-site']).toBe('cross-site');
      expect(headers.cookie).not.toContain('auth_session=');
    });

    it('sends a SAML request by POST too, and arrives logged in with a SameSite=Strict session', async () => {
      const strict = await start({
        auth: { session: { sameSite: 'strict' } },
        main: (app) => app.useSecurityHeaders(),
      });
      proxy.target = strict.url;
      onTestFinished(() => ((proxy.target = app.url), strict.close()));
      expect((await accept(await leaveFor('strict'))).backend).toBe('strict');
    });
  });

  /** Begins a sign-on, and gives the parameters that go to the provider. */
  async function begin(client: Client, name: string, query = '') {
    const { status, headers } = await client.open(`/accounts/sso/${name}/${query}`);
    expect(status).toBe(302);
    return new URL(headers.location!, proxy.url).searchParams;
  }
  const post = (client: Client, form: Record<string, string>, name = 'saml') =>
    client.send('POST', `/accounts/sso/${name}/callback/`, { form, headers: CROSS_SITE });
  const whoIs = async (client: Client) => (await client.get('/polls')).body.username;

  async function signOn(client: Client, person: string, query = '') {
    return post(client, saml.answer(await begin(client, 'saml', query), person).form);
  }

  describe('the state', () => {
    it('is in a short-lived cookie that scripts cannot read, and that comes with a cross-site POST', async () => {
      const { headers } = await app.client().open('/accounts/sso/saml/');
      const name = tls ? '__Host-auth_session_sso' : 'auth_session_sso';
      expect(headers['set-cookie']![0]).toMatch(
        new RegExp(`^${name}=[\\w-]{43}; Max-Age=900; Path=/; HttpOnly; Secure; SameSite=None$`),
      );
      expect(headers['set-cookie']).toHaveLength(tls ? 1 : 2);
      expect(headers['cache-control']).toBe('no-store');
    });

    it("refuses one person's response in the browser of another, with or without an attempt of its own", async () => {
      const owner = app.client();
      const { form } = saml.answer(await begin(owner, 'saml'), 'owner');
      const [idle, busy] = [app.client(), app.client()];
      await begin(busy, 'saml');
      for (const other of [idle, busy]) {
        expect(await post(other, form)).toMatchObject({ status: 400, body: { code: 'sso_expired' } });
        expect((await post(other, { SAMLResponse: form.SAMLResponse })).status).toBe(400);
        expect(await whoIs(other)).toBeUndefined();
      }
      expect((await post(owner, form)).status).toBe(302);
    });

    it('works once, even in a race', async () => {
      const client = app.client();
      const { form } = saml.answer(await begin(client, 'saml'), 'racer');
      const answers = await Promise.all([1, 2, 3].map(() => post(client.copy(), form)));
      expect(answers.map((answer) => answer.status).sort()).toEqual([302, 400, 400]);
    });

    it('expires, and holds for one backend only', async () => {
      const client = app.client();
      const { form } = saml.answer(await begin(client, 'saml'), 'slow');
      expect((await post(client, form, 'strict')).status).toBe(400);
      await app.database.query(
        `update nest_auth_session set expires_at = expires_at - interval '901 seconds' where user_id is null`,
      );
      expect((await post(client, form)).status).toBe(400);
    });

    it('serves two tabs at once, each with its own next', async () => {
      const client = app.client();
      const tabs = [await begin(client, 'saml', '?next=/one'), await begin(client, 'saml', '?next=/two')];
      for (const [at, next] of ['/one', '/two'].entries())
        expect((await post(client, saml.answer(tabs[at]!, 'tabs').form)).headers.location).toBe(next);
    });

    it('lets another instance finish', async () => {
      const other = await start({ database: app.database });
      onTestFinished(other.close);
      const client = app.client();
      const { form } = saml.answer(await begin(client, 'saml'), 'roamer');
      const moved = client.copy(other.url);
      await post(moved, form);
      expect(await whoIs(moved)).toBe('roamer');
    });

    it('is added to an OAuth 2 request that has none, and checked', async () => {
      const client = app.client();
      const state = (await begin(client, 'bare')).get('state');
      const callback = (query: string) => client.get(`/accounts/sso/bare/callback/?code=c${query}`);
      for (const wrong of ['', '&state=', '&state=other', `&state=${state}&state=${state}`, '&state=%00'])
        expect([wrong, (await callback(wrong)).status]).toEqual([wrong, 400]);
      // This provider's token endpoint drops each connection.
      expect((await callback(`&state=${state}`)).body.code).toBe('unavailable');
    });

    it('is never chosen by whoever wrote the link', async () => {
      expect((await begin(app.client(), 'saml', '?RelayState=known')).get('RelayState')).toMatch(
        /^[\w-]{43}$/,
      );
    });
  });

  describe('a callback', () => {
    it.each(['https://other.example/', '//other.example', 'javascript:alert(1)'])(
      'does not go on to %s',
      async (next) => {
        const answer = await signOn(app.client(), 'sam', `?next=${encodeURIComponent(next)}`);
        expect(answer.headers.location).toBe(`${path}/accounts/profile/`);
      },
    );

    it('stays on the site through the page that a Strict session needs, when next starts with a quote', async () => {
      const strict = await start({ database: app.database, auth: { session: { sameSite: 'strict' } } });
      onTestFinished(strict.close);
      const client = strict.client();
      await begin(client, 'scripted', "?next='//other.example");
      const { headers } = await client.open('/accounts/sso/scripted/callback/?do=accept');
      expect(headers.refresh).toBe('0; url=%27//other.example');
    });

    it("needs an exclusion from Nest's own CSRF protection", async () => {
      const exclude = (request: any) =>
        /\/accounts\/sso\/[\w.-]+\/callback\/?$/.test(request.url.split('?')[0]);
      const guarded = await start({
        database: app.database,
        main: (app) => app.enableCsrfProtection({ exclude }),
      });
      onTestFinished(guarded.close);
      expect((await signOn(guarded.client(), 'sam')).status).toBe(302);
    });

    it('is refused and recorded when it was changed, or signed with another key', async () => {
      const client = app.client();
      const { form } = saml.answer(await begin(client, 'saml'), 'sam');
      const changed = { ...form, SAMLResponse: btoa(atob(form.SAMLResponse).replaceAll('sam<', 'boss<')) };
      const forged = saml.answer(await begin(client, 'saml'), 'boss', selfSigned().key).form;
      const failures = () =>
        app.database.query(
          `select from nest_auth_audit_entry where action = 'login_failed' and details ->> 'backend' = 'saml'`,
        );
      const before = (await failures()).length;
      for (const bad of [changed, forged])
        expect(await post(client, bad)).toMatchObject({ status: 401, body: { code: 'sso_refused' } });
      expect(await whoIs(client)).toBeUndefined();
      expect(await failures()).toHaveLength(before + 2);
    });

    it('is refused for an inactive user, and for the name of a local one', async () => {
      await signOn(app.client(), 'leaver');
      await app.database.query(`update auth_user set is_active = false where username = 'leaver'`);
      await app.createUser('admin');
      for (const person of ['leaver', 'admin']) expect((await signOn(app.client(), person)).status).toBe(401);
    });

    it("ends the session that the browser had, though its cookie stays behind, and drops that user's data", async () => {
      await app.createUser('before');
      const client = app.client();
      await client.post('/accounts/login/', { username: 'before', password: PASSWORD });
      await client.get('/cart');
      const { form } = saml.answer(await begin(client, 'saml'), 'after');
      const old = client.copy();
      client.cookies.delete('auth_session');
      await post(client, form);
      expect((await client.get('/polls')).body).toEqual({
        username: 'after',
        firstName: '',
        email: '',
        backend: 'saml',
      });
      expect(await whoIs(old)).toBeUndefined();
    });

    it('fails that sign-on only when the strategy throws, answers twice, starts over or hangs', async () => {
      const logged = vi.spyOn(Logger.prototype, 'error');
      onTestFinished(() => logged.mockRestore());
      const finish = async (query: string) => {
        const client = app.client();
        await begin(client, 'scripted');
        const { status } = await client.open(`/accounts/sso/scripted/callback/?${query}`);
        return [status, await whoIs(client)];
      };
      const outcomes = await Promise.all(
        ['do=throw&code=s3cret', 'do=twice', '', 'do=hang', 'do=accept'].map(finish),
      );
      expect(outcomes).toEqual([
        [401, undefined],
        [401, undefined],
        [401, undefined],
        [503, undefined],
        [302, 'zed'],
      ]);
      expect(logged).toHaveBeenCalledWith('The backend "scripted" failed: "the code [hidden] is bad"');
    });

    it('is 503 while the provider answers 502, and 401 for a code that it does not know', async () => {
      const statusOf = async (name: string) => {
        const client = app.client();
        const query = new URLSearchParams({
          code: 'unknown',
          state: (await begin(client, name)).get('state')!,
          iss: oidc.url,
        });
        return (await client.get(`/accounts/sso/${name}/callback/?${query}`)).status;
      };
      expect([await statusOf('oidc'), await statusOf('oauth')]).toEqual([401, 401]);
      oidc.isDown = true;
      onTestFinished(() => void (oidc.isDown = false));
      expect([await statusOf('oidc'), await statusOf('oauth')]).toEqual([503, 503]);
    });

    it('offers the login again, with next, while the provider is down', async () => {
      const client = app.client();
      const state = (await begin(client, 'bare', '?next=/one')).get('state');
      const { status, text } = await client.open(`/accounts/sso/bare/callback/?code=c&state=${state}`);
      expect(status).toBe(503);
      expect(text).toContain(`href="${path}/accounts/login/?next=/one">Try again`);
    });

    it('shows the reason of a LoginRefused as text', async () => {
      const client = app.client();
      await begin(client, 'scripted');
      expect((await client.open('/accounts/sso/scripted/callback/?do=explain')).text).toContain(
        'You have &lt;no&gt; licence.',
      );
    });

    it('logs nobody in with no attempt, on either route', async () => {
      const client = app.client();
      expect((await client.get('/accounts/sso/scripted/callback/?do=accept')).status).toBe(400);
      expect((await client.get('/accounts/sso/scripted/?do=accept')).status).toBe(401);
      expect(await whoIs(client)).toBeUndefined();
    });

    it('is 404 for a backend that is unknown, or not for single sign-on', async () => {
      for (const route of ['nothing/', 'model/', 'model/callback/'])
        expect((await app.client().open(`/accounts/sso/${route}`)).status).toBe(404);
    });
  });
});
