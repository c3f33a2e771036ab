import { createHmac } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Controller, Get, Injectable, Module, Post, Req, SetMetadata, VersioningType } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import {
  authEntities,
  AuthModule,
  Group,
  makePassword,
  modelBackend,
  settingsBackend,
  User,
  UserRepository,
  ValidationFailed,
} from 'nestjs-contrib-auth';
import {
  AccountsModule,
  type AccountsOptions,
  AdminPasswordChangeForm,
  AuthenticationForm,
  type Fields,
  Forms,
  PasswordChangeForm,
  PasswordResetForm,
  SetPasswordForm,
  SignupForm,
  UserChangeForm,
  UserCreationForm,
} from 'nestjs-contrib-auth/accounts';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { PageErrorFilter } from '#accounts';
import { ADAPTERS, type AppOptions, PASSWORD, startApp } from '../support/app.js';
import { removeFolder, temporaryFolder, writeFiles } from '../support/folders.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { type Smtp, startSmtp } from '../support/smtp.js';
import { codesOf, isLoggedIn, linkIn, manualSamples, NEW_PASSWORD, type Site, startSite } from './site.js';

const folder = temporaryFolder();
let database: TestDatabase;
let smtp: Smtp;
let count = 0;
beforeAll(async () => {
  [database, smtp] = await Promise.all([createDatabase(), startSmtp()]);
});
afterAll(async () => {
  await Promise.all([database.drop(), smtp.close()]);
  removeFolder(folder);
});

async function start(accounts: AccountsOptions, options: AppOptions = {}) {
  const site = await startSite(accounts, {
    database,
    ...options,
    auth: { email: { transport: smtp.transport }, ...options.auth },
  });
  onTestFinished(site.close);
  const username = `person${++count}`;
  const user = await site.createUser(username, { email: `${username}@example.org` });
  return { site, user, client: site.visitor(), credentials: { username, password: PASSWORD } };
}

function templates(files: Record<string, string>): string {
  writeFiles(`${folder}/${++count}`, files);
  return `${folder}/${count}`;
}

@Controller('accounts/profile')
class OwnProfileController {
  @Get() show() {
    return 'own profile';
  }
}
@Module({ controllers: [OwnProfileController] })
class OwnProfileModule {}

it('stops start-up, and names the fix, if AccountsModule is imported without register()', async () => {
  await expect(startApp({ database, imports: [AccountsModule] })).rejects.toThrow(
    'Import AccountsModule.register()',
  );
});

describe.each(ADAPTERS)('on %s', (adapter) => {
  it("works under a global prefix, URI versioning and a proxy's sub-path", async () => {
    const { site, user, client, credentials } = await start(
      {},
      {
        adapter,
        auth: { siteUrl: 'https://example.org/polls' },
        main: (app) =>
          app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
      },
    );
    expect((await client.open('/api/accounts/tokens/')).headers.location).toBe(
      '/polls/api/accounts/login/?next=/polls/api/accounts/tokens/',
    );
    expect((await client.submit('/api/accounts/login', credentials)).headers.location).toBe(
      '/polls/api/accounts/profile/',
    );
    const links = [
      ...(await client.open('/api/accounts/sessions/')).text.matchAll(/(?:href|action)="(.*?)"/g),
    ].map(([, url]) => url!);
    expect(links.length).toBeGreaterThan(6);
    for (const link of links.filter((url) => url !== '/polls/')) {
      expect(link).toMatch(/^\/polls\/api\/accounts\//);
      expect((await client.open(link.slice('/polls'.length))).status).toBe(200);
    }
    await client.post('/api/accounts/password_reset/', { email: user.email });
    await site.mailsSent();
    expect(linkIn(smtp.to(user.email)[0])).toContain('https://example.org/polls/api/accounts/reset/');
  });

  it("gives way to the host's own profile route, wherever that is mounted", async () => {
    for (const version of ['', '/v2']) {
      const main = (app: any) =>
        version && app.enableVersioning({ type: VersioningType.URI, defaultVersion: '2' });
      const { client, credentials } = await start({}, { adapter, imports: [OwnProfileModule], main });
      const { location } = (await client.submit('/accounts/login/', credentials)).headers;
      expect([location, (await client.open(location!)).text]).toEqual([
        `${version}/accounts/profile/`,
        'own profile',
      ]);
    }
  });
});

it('starts on a Fastify that ignores the last slash itself', async () => {
  const orm = MikroOrmModule.forRoot({
    driver: PostgreSqlDriver,
    clientUrl: database.url,
    entities: [...authEntities],
  });
  const module = await Test.createTestingModule({
    imports: [orm, AuthModule.forRoot({ migrate: true }), AccountsModule.register()],
  }).compile();
  const adapter = new FastifyAdapter({ routerOptions: { ignoreTrailingSlash: true } });
  const app = await module.createNestApplication(adapter, { logger: false }).init();
  onTestFinished(() => app.close());
  for (const url of ['/accounts/login', '/accounts/login/'])
    expect((await adapter.inject({ url })).statusCode).toBe(200);
});

it('shows a button for each sign-on backend with next, and no password form if none takes one', async () => {
  const { client } = await start(
    {},
    { auth: { backends: [{ name: 'corp', signOn: { label: '<Corp>' } } as any] } },
  );
  const { text } = await client.open('/accounts/login/?next=/x/');
  expect(text).toContain('href="/accounts/sso/corp/?next=/x/">Continue with &lt;Corp&gt;');
  expect(text).not.toContain('<form');
});

it('reads the body itself where the host parses none', async () => {
  const { client, credentials } = await start({}, { nest: { bodyParser: false } });
  expect((await client.submit('/accounts/login/', credentials)).status).toBe(302);
  expect((await client.post('/accounts/login/', credentials)).status).toBe(200);
  const send = (raw: string) =>
    client.send('POST', '/accounts/login/', { raw, headers: { 'content-type': 'application/json' } });
  expect([(await send('{')).status, (await send(' '.repeat(1024 * 1024 + 1))).status]).toEqual([400, 413]);
});

it("puts the host's decorators on its controllers, for a global guard of the host's", async () => {
  const canActivate = (context: any) => new Reflector().get('open', context.getClass()) === true;
  const options = { main: (app: any) => app.useGlobalGuards({ canActivate }) };
  expect(
    (
      await (
        await start({ decorators: [SetMetadata('open', true)] }, options)
      ).client.open('/accounts/login/')
    ).status,
  ).toBe(200);
  expect((await (await start({}, options)).client.open('/accounts/login/')).status).toBe(403);
});

it("lives on when a time-out of the host's has answered before a route refuses", async () => {
  const answerFirst = (request: any, response: any, next: () => void) => {
    if (request.method === 'POST') response.status(504).end();
    next();
  };
  const caught = vi.spyOn(PageErrorFilter.prototype, 'catch');
  onTestFinished(() => caught.mockRestore());
  const { client } = await start({}, { main: (app) => app.use(answerFirst) });
  expect((await client.post('/accounts/password_change/')).status).toBe(504);
  await vi.waitUntil(() => caught.mock.results.length > 0, 10_000);
  // Nest does not wait for a filter, so its rejection would be an unhandled one.
  await expect(caught.mock.results[0]!.value).resolves.toBeUndefined();
});

describe('sign-up beside other backends', () => {
  it('logs the visitor in as a local user, though a directory also knows that name', async () => {
    const directory = {
      name: 'directory',
      authenticate: async () => null,
      keepsPasswordOf: async () => true,
    };
    const { client } = await start({ signup: true }, { auth: { backends: [directory, modelBackend()] } });
    await client.post('/accounts/signup/', { username: 'newcomer', password: PASSWORD });
    expect((await client.get('/accounts/sessions/')).body.sessions).toMatchObject([{ backend: 'model' }]);
  });

  it("leaves settingsBackend's name free for its first login", async () => {
    const passwordHash = await makePassword(PASSWORD);
    const backends = [modelBackend(), settingsBackend({ username: 'rescue', passwordHash })];
    const { site, client } = await start({ signup: true }, { auth: { backends } });
    const answer = await client.post('/accounts/signup/', { username: 'Rescue', password: NEW_PASSWORD });
    expect(codesOf(answer)).toEqual({ username: ['unique'] });
    expect(await site.accepts('rescue', PASSWORD)).toBe(true);
  });
});

describe('routes', () => {
  it('can be moved and left out, and the links follow', async () => {
    const routes = {
      login: { path: '/signin' },
      tokens: false,
      passwordChangeDone: false,
      sessions: { path: 'devices' },
    } as const;
    const { client, credentials } = await start({ prefix: '/my/', routes });
    expect((await client.open('/my/devices/')).headers.location).toBe('/signin/?next=/my/devices/');
    expect((await client.submit('/signin/', credentials)).headers.location).toBe('/my/profile/');
    const { text } = await client.open('/my/profile/');
    expect([text.includes('href="/my/devices/"'), text.includes('API tokens')]).toEqual([true, false]);
    for (const path of ['/my/tokens/', '/my/signup/', '/accounts/login/'])
      expect((await client.open(path)).status).toBe(404);
    const changed = await client.submit('/my/password_change/', {
      oldPassword: PASSWORD,
      newPassword: NEW_PASSWORD,
    });
    expect(changed.headers.location).toBe('/my/profile/');
  });

  it('take their own targets and redirect fields', async () => {
    const { site, user, client, credentials } = await start({
      signup: true,
      routes: {
        login: { redirectTo: '/in', redirectFieldName: 'to' },
        logout: { nextPage: '/out', redirectFieldName: 'after' },
        logoutThenLogin: { redirectTo: '/again' },
        passwordChange: { redirectTo: '/changed' },
        passwordReset: { redirectTo: '/sent' },
        passwordResetConfirm: { redirectTo: '/saved' },
        signup: { redirectTo: '/welcome' },
      },
    });
    const target = async (path: string, form = {}) =>
      (await client.submit(`/accounts/${path}`, form)).headers.location;
    expect((await client.open('/accounts/profile/')).headers.location).toBe(
      '/accounts/login/?to=/accounts/profile/',
    );
    expect([await target('login/?next=/x', credentials), await target('login/?to=/x', credentials)]).toEqual([
      '/in',
      '/x',
    ]);
    expect(await target('password_change/', { oldPassword: PASSWORD, newPassword: NEW_PASSWORD })).toBe(
      '/changed',
    );
    expect([
      await target('logout/?next=/x'),
      await target('logout/?after=/x'),
      await target('logout_then_login/'),
    ]).toEqual(['/out', '/x', '/again']);
    expect(await target('password_reset/', { email: user.email })).toBe('/sent');
    await site.mailsSent();
    expect(
      await target(linkIn(smtp.to(user.email)[0]).split('/accounts/')[1]!, { newPassword: PASSWORD }),
    ).toBe('/saved');
    expect(await target('signup/', { username: 'welcomed', password: PASSWORD })).toBe('/welcome');
  });

  it('answer a browser with JSON too when pages are off', async () => {
    const { client, credentials } = await start({ pages: false });
    expect((await client.open('/accounts/login/')).body.fields).toHaveLength(3);
    expect((await client.submit('/accounts/login/', credentials)).body.user.username).toBe(
      credentials.username,
    );
    expect((await client.submit('/accounts/logout/')).status).toBe(204);
  });

  it('offer no "remember me" when it is off, and can send another policy', async () => {
    const { client, credentials } = await start({
      rememberMe: false,
      contentSecurityPolicy: "default-src 'none'",
    });
    const { text, headers } = await client.open('/accounts/login/');
    expect([text.includes('remember'), headers['content-security-policy']]).toEqual([
      false,
      "default-src 'none'",
    ]);
    const answer = await client.submit('/accounts/login/', { ...credentials, remember: 'on' });
    expect(answer.headers['set-cookie']?.[0]).toContain(`Max-Age=${14 * 86_400}`);
  });
});

describe('templates', () => {
  it("work as in the manual's samples, under the policy that it states", async () => {
    const [base = '', login = ''] = manualSamples('liquid');
    const { client } = await start({
      templates: templates({ 'base.html': base, 'registration/login.html': login }),
    });
    const { text, headers } = await client.open('/accounts/login/?next=/x/');
    expect(text).toMatch(/brand.css.*<h1>Log in.*name="password".*value="\/x\/".*<footer>Run by 127/s);
    expect(headers['content-security-policy']).toBe(manualSamples('text')[0]?.trim());
  });

  it('are read with a byte-order mark or as UTF-16, and stop start-up in a code page or with a wrong tag', async () => {
    const own = templates({ 'base.html': '\uFEFF<!doctype html>{% block content %}{% endblock %}' });
    const child = "\uFEFF{% layout 'base.html' %}{% block content %}Grüße{% endblock %}";
    const options = { templates: own, routes: { login: { template: 'child.html' } } };
    writeFileSync(`${own}/child.html`, child, 'utf16le');
    const { client } = await start(options);
    expect((await client.open('/accounts/login/')).text).toBe('<!doctype html>Grüße');

    writeFileSync(`${own}/child.html`, 'Grüße', 'latin1');
    await expect(start(options)).rejects.toThrow(/child.html is not UTF-8/);
    const django = templates({ 'registration/login.html': '<form>\n{% csrf_token %}' });
    await expect(start({ templates: django })).rejects.toThrow(/login.html is wrong.*csrf_token.*line:2/);
  });

  it.each(['layout', 'render', 'include'])(
    'give 500 and log the file, and do not hang the app, if one names itself by %s',
    async (tag) => {
      const { site, client } = await start({
        templates: templates({ 'registration/login.html': `{% ${tag} 'registration/login.html' %}` }),
      });
      expect((await client.open('/accounts/login/')).status).toBe(500);
      expect(site.logs.join()).toMatch(/extends or renders itself.*login\.html/);
      expect((await client.open('/accounts/password_reset/')).status).toBe(200);
    },
  );

  it('may render any number of partials one after another', async () => {
    const files = {
      'registration/login.html': "{% for n in (1..200) %}{% render 'dot.html' %}{% endfor %}",
      'dot.html': '.',
    };
    const { client } = await start({ templates: templates(files) });
    expect((await client.open('/accounts/login/')).text).toBe('.'.repeat(200));
  });

  it("come from the host's folders first, by name or by option", async () => {
    const first = templates({
      'base.html': '<main class="own">{% block content %}{% endblock %}</main>',
      'registration/login.html': '{{ site.name }}|{{ site_name }}|{{ next }}|{{ form.field.username.label }}',
    });
    const second = templates({ 'registration/login.html': 'hidden', 'bye.html': 'Bye: {{ title }}' });
    const { client } = await start({
      templates: [first, second],
      routes: { logout: { template: 'bye.html' } },
    });
    expect((await client.open('/accounts/login/?next=/x/', { host: 'polls.test' })).text).toBe(
      'polls.test|polls.test|/x/|Username',
    );
    expect((await client.open('/accounts/password_reset/')).text).toMatch(
      /^<main class="own">.*Reset your password/s,
    );
    expect((await client.submit('/accounts/logout/')).text).toBe('Bye: Logged out');
  });

  it('make the reset mail, which is text only if the host wrote only the text', async () => {
    const files = {
      's.txt': 'For\n{{ user.username }}\n',
      't.txt': '{{ protocol }}://{{ domain }}/r/{{ uid }} & {{ expires_in }}',
      'h.html': '<p>{{ email }}</p>',
    };
    for (const htmlEmailTemplate of [undefined, 'h.html']) {
      const passwordReset = { subjectTemplate: 's.txt', textEmailTemplate: 't.txt', htmlEmailTemplate };
      const { site, user, client } = await start({
        templates: templates(files),
        resetTimeout: 600,
        routes: { passwordReset },
      });
      await client.post('/accounts/password_reset/', { email: user.email });
      await site.mailsSent();
      const [mail] = smtp.to(user.email);
      expect([mail?.subject, mail?.text?.trim()]).toEqual([
        `For ${user.username}`,
        `${site.url}/r/${user.id.toString(36)} & 10 minutes`,
      ]);
      expect(mail?.html).toBe(htmlEmailTemplate ? `<p>${user.email}</p>` : false);
      const left = `select expires_at - now() < '10 minutes' as soon from nest_auth_reset_link where user_id = ${user.id}`;
      expect(await database.query(left)).toEqual([{ soon: true }]);
    }
  });

  it("speak the host's languages and words, and show times in its zone", async () => {
    const translations = { nl: { 'login.title': 'Inloggen' }, de: { 'login.title': 'Hereinspaziert' } };
    const { client, credentials } = await start({
      translations,
      defaultLanguage: 'de',
      languages: ['nl'],
      timeZone: 'Asia/Tokyo',
    });
    const title = async (language: string) =>
      /<h1>(.*)<\/h1>/.exec(
        (await client.open('/accounts/login/', { 'accept-language': language })).text,
      )?.[1];
    expect([await title('nl-BE'), await title('fr')]).toEqual(['Inloggen', 'Hereinspaziert']);
    await client.post('/accounts/login/', credentials);
    expect((await client.open('/accounts/profile/')).text).toContain('GMT+9');
  });
});

it("takes the host's forms: a login form gets the request and supplies the user", async () => {
  class CodeForm extends AuthenticationForm {
    protected override fields(): Fields {
      return { code: { widget: 'text', label: 'Door code' } };
    }
    protected override async authenticate() {
      const { headers } = this.context.request as any;
      return this.data.code === '42'
        ? this.context.inject(UserRepository).findByUsername(headers['x-name'])
        : null;
    }
  }
  class ApprovalForm extends SignupForm {
    protected override async fields(): Promise<Fields> {
      return { ...(await super.fields()), lastName: { widget: 'text', label: 'field.lastName' } };
    }
    override async save() {
      const user = Object.assign(await super.save(), { isActive: false });
      await user.save();
      return user;
    }
  }
  class NoReuseForm extends PasswordChangeForm {
    protected override async clean() {
      await super.clean();
      if (this.data.newPassword === this.data.oldPassword)
        this.addError('newPassword', 'reused', 'Choose another.');
    }
  }
  const routes = {
    login: { form: CodeForm },
    signup: { form: ApprovalForm },
    passwordChange: { form: NoReuseForm },
  };
  const { user, client } = await start({ signup: true, routes });
  const signup = await client.submit('/accounts/signup/', {
    username: 'waiting',
    password: PASSWORD,
    lastName: 'Lee',
  });
  expect([signup.headers.location, client.cookies.size]).toEqual(['/accounts/login/', 0]);
  expect(await database.query("select last_name from auth_user where username = 'waiting'")).toEqual([
    { last_name: 'Lee' },
  ]);

  const logIn = async (code: string, name: string) =>
    (await client.post('/accounts/login/', { code }, { 'x-name': name })).status;
  expect([
    await logIn('1', user.username),
    await logIn('42', 'waiting'),
    await logIn('42', user.username),
  ]).toEqual([401, 401, 200]);
  expect(
    codesOf(
      await client.post('/accounts/password_change/', { oldPassword: PASSWORD, newPassword: PASSWORD }),
    ),
  ).toEqual({ newPassword: ['reused'] });
});

it("keeps the session of an administrator who sets their own password, and ends another user's", async () => {
  @Controller('set/:name')
  class SetController {
    constructor(
      private readonly forms: Forms,
      private readonly users: UserRepository,
    ) {}

    @Post()
    async set(@Req() request: any) {
      const user = (await this.users.findByUsername(request.params.name))!;
      const form = this.forms.create(AdminPasswordChangeForm, { request, user });
      if (!(await form.validate(request.body))) throw form.toException();
      await form.save();
    }
  }
  const { site, user } = await start({}, { controllers: [SetController] });
  await site.createUser('managed');
  const [admin, managed] = [await site.logIn(user.username), await site.logIn('managed')];
  expect(codesOf(await admin.post('/set/managed'))).toEqual({ newPassword: ['required'] });
  for (const name of ['managed', user.username])
    expect((await admin.post(`/set/${name}`, { newPassword: NEW_PASSWORD })).status).toBe(201);
  expect([await isLoggedIn(admin), await isLoggedIn(managed)]).toEqual([true, false]);
});

it('builds a token generator from the imports of registerAsync, and mails links to resetUrl', async () => {
  @Injectable()
  class Keys {
    key = 'a key';
  }
  @Module({ providers: [Keys], exports: [Keys] })
  class KeysModule {}
  @Injectable()
  class Signed {
    constructor(private readonly keys: Keys) {}
    makeToken(user: User) {
      return createHmac('sha256', this.keys.key).update(user.password).digest('hex');
    }
    checkToken(user: User, token: string): any {
      return token === 'truthy' ? 'yes' : token === this.makeToken(user);
    }
  }
  const accounts = AccountsModule.registerAsync({
    imports: [KeysModule],
    inject: [Keys],
    useFactory: async ({ key }: Keys) => ({
      tokenGenerator: Signed,
      resetUrl: `https://app.example.org/${key.length}/#{uid}/{token}`,
    }),
  });
  const app = await startApp({
    database,
    imports: [accounts],
    auth: { email: { transport: smtp.transport } },
  });
  onTestFinished(app.close);
  const user = await app.createUser('signed', { email: 'signed@example.org' });
  await app.client().post('/accounts/password_reset/', { email: user.email });
  await expect.poll(() => smtp.to(user.email), { timeout: 30_000 }).toHaveLength(1);
  const [page, parts] = linkIn(smtp.to(user.email)[0]).split('#');
  expect([page, parts]).toEqual([
    'https://app.example.org/5/',
    `${user.id.toString(36)}/${new Signed(new Keys()).makeToken(user)}`,
  ]);
  const use = async (path = parts) =>
    (await app.client().post(`/accounts/reset/${path}/`, { newPassword: NEW_PASSWORD })).status;
  expect([await use(`${user.id.toString(36)}/truthy`), await use(), await use()]).toEqual([400, 204, 400]);
});

it.each<[any, RegExp]>([
  [{ page: false }, /unknown option "page"/],
  [{ routes: { signin: false } }, /unknown option "routes.signin"/],
  [{ routes: true }, /"routes" is wrong/],
  [{ routes: { login: { form: SetPasswordForm } } }, /routes.login.form.*extends AuthenticationForm/],
  [{ routes: { login: { path: ':any' } } }, /routes.login.path/],
  [{ routes: { login: { redirectTo: 'home' } } }, /routes.login.redirectTo.*starts with \//],
  [{ routes: { login: { template: 'nope.html' } } }, /routes.login.template" names nope.html/],
  [{ routes: { passwordResetConfirm: false } }, /lead nowhere.*resetUrl/],
  [{ templates: 'no-such-folder' }, /there is no folder/],
  [{ defaultLanguage: 'nl' }, /"nl" has no catalogue/],
  [{ timeZone: 'Mars/Olympus' }, /timeZone/],
  [{ resetUrl: 'https://app.example.org/reset' }, /\{uid\} and \{token\}/],
  [{ tokenGenerator: {} }, /makeToken and checkToken/],
])('stops start-up on %j', async (options, message) => {
  await expect(startSite(options, { database })).rejects.toThrow(message);
});

describe('with no routes, the forms', () => {
  let site: Site;
  beforeAll(async () => {
    const auth = { email: { transport: smtp.transport } };
    site = await startSite({ routes: false, resetUrl: 'https://app.example.org/{uid}/{token}' }, { auth });
  });
  afterAll(() => site.close());

  /** Validates and saves. Returns the codes of the errors. */
  const run = (type: any, body: object, user?: User) =>
    site.inContext(async (em) => {
      const form: any = site
        .get(Forms)
        .create(type, { user: user && (await em.findOneOrFail(User, user.id)) });
      if (await form.validate(body)) await form.save?.();
      return Object.entries<any[]>(form.errors).flatMap(([field, errors]) =>
        errors.map(({ code }) => `${field} ${code}`),
      );
    });
  const stored = (user: User) =>
    site.inContext((em) => em.findOneOrFail(User, user.id, { populate: ['groups', 'userPermissions'] }));

  it('create a user, log them in, and change, set and reset their password', async () => {
    expect((await site.visitor().open('/accounts/login/')).status).toBe(404);
    expect(await run(UserCreationForm, { username: 'formal', password: PASSWORD })).toEqual([]);
    const user = (await site.inContext(() => site.get(UserRepository).findByUsername('formal')))!;
    expect(await run(PasswordChangeForm, { oldPassword: PASSWORD, newPassword: NEW_PASSWORD }, user)).toEqual(
      [],
    );
    expect(await run(AuthenticationForm, { username: 'formal', password: PASSWORD })).toEqual([
      '__all__ invalid_login',
    ]);
    for (const type of [SetPasswordForm, AdminPasswordChangeForm]) {
      const password = `${NEW_PASSWORD} ${type.name}`;
      expect(await run(type, { newPassword: 'short' }, user)).toContain('newPassword password_too_short');
      expect(await run(type, { newPassword: password }, user)).toEqual([]);
      expect(await run(AuthenticationForm, { username: ' FORMAL ', password })).toEqual([]);
    }
    const { email } = await site.newUser();
    expect(await run(PasswordResetForm, { email })).toEqual([]);
    await site.mailsSent();
    expect(linkIn(smtp.to(email)[0])).toMatch(/^https:\/\/app.example.org\/\w+\/[\w-]{43}$/);
  });

  it('save nothing unless they are valid, and say what they lack', async () => {
    const forms = site.get(Forms);
    const user = await site.newUser();
    for (const type of [
      SetPasswordForm,
      AdminPasswordChangeForm,
      PasswordChangeForm,
      PasswordResetForm,
      UserCreationForm,
      UserChangeForm,
    ]) {
      await expect(forms.create<any>(type, { user }).save()).rejects.toThrow('did not pass validate');
    }
    const login = forms.create(AuthenticationForm);
    await login.validate({ username: user.username, password: 'wrong' });
    expect(() => login.getUser()).toThrow('has no user');
    await expect(forms.create(SetPasswordForm).validate({ newPassword: NEW_PASSWORD })).rejects.toThrow(
      'needs a user',
    );
  });

  it('edit details, flags, groups and permissions, but not the password', async () => {
    const [user, editors] = [
      await site.newUser({ groups: ['old'], permissions: ['polls.can_vote'] }),
      await site.createGroup('editors'),
    ];
    const body = {
      username: 'Renamed',
      email: 'R@EXAMPLE.org',
      isActive: true,
      isStaff: true,
      groups: [editors.id],
      password: 'x',
    };
    expect(await run(UserChangeForm, body, user)).toEqual([]);
    const after = await stored(user);
    expect(after).toMatchObject({
      username: 'Renamed',
      email: 'R@example.org',
      isStaff: true,
      password: user.password,
    });
    expect([after.groups.getItems().map(String), after.userPermissions.length]).toEqual([['editors'], 0]);
    expect(await run(UserChangeForm, { ...body, groups: ['0'] }, user)).toEqual(['groups invalid_choice']);
    expect(await run(UserChangeForm, { ...body, username: 'renamed' }, await site.newUser())).toEqual([
      'username unique',
    ]);
  });

  it('keep a stored name that breaks the rule, and what a subclass does not offer', async () => {
    class Limited extends UserChangeForm {
      protected override async fields(): Promise<Fields> {
        const { username, firstName, isSuperuser, groups } = (await super.fields()) as any;
        return {
          username,
          firstName,
          isSuperuser: { ...isSuperuser, disabled: true },
          groups: { ...groups, choices: [] },
        };
      }
    }
    const user = await site.newUser({ groups: ['kept'], permissions: ['polls.can_vote'] });
    await site.database.query(`update auth_user set username = 'CORP\\ann lee' where id = ${user.id}`);
    expect(
      await run(
        Limited,
        { username: 'CORP\\ann lee', firstName: 'Ann', isSuperuser: true, isStaff: true },
        user,
      ),
    ).toEqual([]);
    const after = await stored(user);
    expect(after).toMatchObject({
      firstName: 'Ann',
      email: user.email,
      isActive: true,
      isStaff: false,
      isSuperuser: false,
    });
    expect([after.groups.length, after.userPermissions.length]).toEqual([1, 1]);
    expect(await run(Limited, { username: 'CORP\\bob lee' }, user)).toEqual(['username invalid']);
  });

  it('leave nothing to flush when another request takes the name first', async () => {
    const [user, group] = [await site.newUser({ groups: ['before'] }), await site.createGroup('after')];
    const rival = await site.newUser();
    await site.inContext(async (em) => {
      const form = site.get(Forms).create(UserChangeForm, { user: await em.findOneOrFail(User, user.id) });
      expect(await form.validate({ username: 'wanted', groups: [group.id] })).toBe(true);
      await site.database.query(`update auth_user set username = 'wanted' where id = ${rival.id}`);
      await expect(form.save()).rejects.toThrow(ValidationFailed);
      await em.persist(em.create(Group, { name: 'unrelated' })).flush();
    });
    const after = await stored(user);
    expect([after.username, after.isActive, after.groups.getItems().map(String)]).toEqual([
      user.username,
      true,
      ['before'],
    ]);
  });
});
