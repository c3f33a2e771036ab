import { EntitySchema } from '@mikro-orm/core';
import { All, Controller, Get, Injectable, Post, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Mutation, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { MessagePattern } from '@nestjs/microservices';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import {
  AuthModule,
  type AuthOptions,
  CsrfExempt,
  defineApp,
  LoginRequired,
  LoginRequiredGuard,
  modelBackend,
  objectBackend,
  passportBackend,
  PasswordAuthGuard,
  Permission,
  PermissionRequired,
  Public,
  StaffRequired,
  UserPassesTest,
} from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { AdminModule } from 'nestjs-contrib-auth/admin';
import { ldapBackend } from 'nestjs-contrib-auth/ldap';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { cheapHasher, startApp, type TestApp } from '../support/app.js';
import { type CliOptions, runCli } from '../support/cli.js';
import { freePort } from '../support/postgres.js';

@Injectable()
class KeyGuard {
  canActivate = () => true;
}

const isWeekday = () => true;

@Controller('polls')
@LoginRequired()
class PollsController {
  @Get() @Public() list() {}
  @Post(':id/vote') @PermissionRequired(['polls.can_vote', 'polls.change_poll'], { any: true }) vote() {}
  @Get('today') @UserPassesTest(isWeekday) today() {}
}

@Controller()
class OtherController {
  @Get('health') health() {}
  @All('hook') @CsrfExempt() @UseGuards(KeyGuard) hook() {}
  @Post('login') @UseGuards(PasswordAuthGuard) login() {}
  @Get('mine') @UseGuards(LoginRequiredGuard) mine() {}
  @Get('marked') @Public() @UseGuards(LoginRequiredGuard) marked() {}
}

const imports = [
  AuthModule.forFeature(defineApp('polls', { poll: { permissions: { can_vote: 'Can vote' } } })),
];
const controllers = [PollsController, OtherController];

let site: TestApp;
beforeAll(async () => {
  site = await startApp({ imports, controllers });
});
afterAll(() => site.close());

const cli = (args: string[], app?: CliOptions['app']) => runCli(args, { database: site.database, app });

describe('routes', () => {
  const routes = (flags: string[], app: CliOptions['app'] = {}) =>
    cli(['routes', ...flags], { imports, controllers, ...app });
  const listed = async (flags: string[], app?: CliOptions['app']): Promise<any[]> =>
    JSON.parse((await routes(['--json', ...flags], app)).stdout);
  const rulesAt = async (path: string, flags: string[], app: CliOptions['app']) =>
    (await listed(flags, app)).find((route) => route.path === path).rules;

  it('prints each route with its rules, and needs no database', async () => {
    const database = { url: `postgresql://127.0.0.1:${await freePort()}/none` };
    const { status, stdout } = await runCli(['routes'], { database, app: { imports, controllers } });
    expect(status).toBe(0);
    expect(stdout.split('\n')).toEqual([
      'METHOD  PATH             HANDLER                 RULES',
      'GET     /health          OtherController.health  NO RULE',
      'ALL     /hook            OtherController.hook    NO RULE (guard KeyGuard, CSRF exempt)',
      'POST    /login           OtherController.login   password',
      'GET     /marked          OtherController.marked  login',
      'GET     /mine            OtherController.mine    login',
      'GET     /polls           PollsController.list    public',
      'POST    /polls/:id/vote  PollsController.vote    login; polls.can_vote or polls.change_poll',
      'GET     /polls/today     PollsController.today   login; test isWeekday',
      '',
    ]);
  });

  it('calls those routes guarded that the running app refuses to the anonymous', async () => {
    const found = await listed([]);
    expect(found).toHaveLength(8);
    for (const { method, path, access } of found) {
      const { status } = await site.client().send(method === 'ALL' ? 'GET' : method, path);
      expect({ path, isRefused: status >= 400 }).toEqual({ path, isRefused: access === 'guarded' });
    }
    expect(found[1]).toEqual({
      method: 'ALL',
      path: '/hook',
      handler: 'OtherController.hook',
      access: 'open',
      rules: [],
      guards: ['KeyGuard'],
      csrfExempt: true,
    });
  });

  it("fails with --strict for a route with no rule, where a host's guard counts only if it is named", async () => {
    const open = (text: string) => ({ status: 1, stderr: expect.stringContaining(text) });
    expect(await routes(['--strict'])).toMatchObject(open('2 routes have no rule: GET /health, ALL /hook.'));
    expect(await routes(['--strict', '--guard', 'KeyGuard'])).toMatchObject(
      open('1 route has no rule: GET /health.'),
    );
    expect(await routes(['--strict'], { controllers: [PollsController] })).toMatchObject({ status: 0 });
  });

  it("passes --strict with the package's own routes", async () => {
    const app = {
      imports: [AccountsModule.register({ signup: true }), AdminModule.register()],
      controllers: [],
    };
    expect(await routes(['--strict'], app)).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('/accounts/login'),
    });
  });

  it('lists the handlers of other transports, but no field without a rule', async () => {
    @Resolver('Poll')
    class PollResolver {
      @Query() polls() {}
      @Mutation() @StaffRequired() close() {}
      @ResolveField() title() {}
      @ResolveField() @LoginRequired() votes() {}
    }
    @WebSocketGateway()
    class Chat {
      @SubscribeMessage('say') @LoginRequired() say() {}
    }
    @Controller()
    class Jobs {
      @MessagePattern('tally') tally() {}
    }
    const found = await listed([], { providers: [PollResolver, Chat], controllers: [Jobs] });
    expect(found.map(({ method, handler, access }) => `${method} ${handler} ${access}`)).toEqual([
      'GRAPHQL PollResolver.close guarded',
      'GRAPHQL PollResolver.polls open',
      'WEBSOCKET Chat.say guarded',
      'MESSAGE Jobs.tally open',
      'GRAPHQL PollResolver.votes guarded',
    ]);
  });

  it('counts denyByDefault, a global LoginRequiredGuard and protect', async () => {
    expect(await rulesAt('/health', [], { auth: { denyByDefault: true } })).toEqual(['login']);
    const providers = [{ provide: APP_GUARD, useClass: LoginRequiredGuard }];
    expect(await rulesAt('/health', [], { providers })).toEqual(['login']);
    const auth = { protect: [{ path: '/api/health', rules: [StaffRequired()] }] };
    expect(await rulesAt('/api/health', ['--global-prefix', 'api'], { auth })).toEqual(['staff']);
  });
});

describe('check', () => {
  // Nothing connects to it.
  const DIRECTORY = {
    url: 'ldaps://127.0.0.1:1',
    bindDN: 'cn=app',
    bindCredentials: 'x',
    searchBase: 'dc=example',
  };
  const SAFE: AuthOptions = { siteUrl: 'https://app.example.org', passwords: {} };
  const MAIL: AuthOptions = { email: { transport: { jsonTransport: true } } };
  const WITH_SIGNUP = { imports: [AccountsModule.register({ signup: true })] };
  const linkingStrategy = passportBackend({
    name: 'sso',
    mode: 'redirect',
    strategy: { authenticate() {} },
    link: 'email',
  });
  const check = (flags: string[], auth: AuthOptions = {}, app: CliOptions['app'] = {}) =>
    cli(['check', ...flags], { imports, auth: { ...SAFE, ...auth }, ...app });
  const findings = async (auth?: AuthOptions, app?: CliOptions['app']): Promise<any[]> =>
    JSON.parse((await check(['--json'], auth, app)).stdout);

  it('finds nothing in the defaults with a siteUrl', async () => {
    expect(await check([], { backends: [ldapBackend(DIRECTORY), modelBackend()] })).toMatchObject({
      status: 0,
      stdout: 'Found no problem.\n',
      stderr: '',
    });
  });

  it('finds nothing in sign-up alone, nor in linking alone', async () => {
    expect(
      await findings({ ...MAIL, backends: [ldapBackend(DIRECTORY), modelBackend()] }, WITH_SIGNUP),
    ).toEqual([]);
    expect(await findings({ backends: [linkingStrategy] })).toEqual([]);
  });

  it.each<[string, AuthOptions, CliOptions['app']?]>([
    ['site_url_missing', { siteUrl: undefined }],
    ['site_url_insecure', { siteUrl: 'http://app.example.org' }],
    ['cookie_insecure', { session: { secure: false } }],
    ['cookie_cross_site', { session: { sameSite: 'none' } }],
    ['trusted_origin_insecure', { trustedOrigins: ['https://a.example.org', 'http://localhost:5173'] }],
    [
      'backend_insecure',
      { backends: [ldapBackend({ ...DIRECTORY, tlsOptions: { rejectUnauthorized: false } })] },
    ],
    ['lockout_off', { lockout: false }],
    ['audit_off', { audit: false }],
    ['hasher_cheap', { passwords: { hasher: cheapHasher() } }],
    ['validators_off', { passwords: { validators: [] } }],
    ['mail_missing', {}, { imports: [AccountsModule.register()] }],
    ['signup_unverified', { ...MAIL, backends: [modelBackend({ loginFields: ['email'] })] }, WITH_SIGNUP],
    ['signup_unverified', { ...MAIL, backends: [ldapBackend({ ...DIRECTORY, link: true })] }, WITH_SIGNUP],
    ['signup_unverified', { ...MAIL, backends: [linkingStrategy] }, WITH_SIGNUP],
    ['query_log_on', {}, { orm: { debug: true } }],
  ])('reports %s, and nothing else', async (code, auth, app = {}) => {
    expect(await findings(auth, app)).toEqual([
      { code, problem: expect.any(String), fix: expect.any(String) },
    ]);
  });

  it('exits with 1 for a finding, unless it is ignored', async () => {
    const auth = { lockout: false, audit: false };
    expect(await check(['--ignore', 'audit_off'], auth)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/^lockout_off: .*\n {2}Fix: .*\n\n$/),
    });
    expect(await check(['--ignore', 'audit_off', '--ignore', 'lockout_off'], auth)).toMatchObject({
      status: 0,
    });
  });

  it('reports a stale permission, until it is removed as the fix says', async () => {
    await site.database.query(`insert into auth_permission (name, content_type_id, codename)
      select 'Old', id, 'can_close' from django_content_type where model = 'poll'`);
    await site.createUser('holder', { permissions: ['polls.can_close'] });
    expect(await findings()).toMatchObject([
      { code: 'stale_permissions', problem: expect.stringContaining('polls.can_close') },
    ]);
    await site.inContext(async (em) =>
      em.remove(await em.findOneOrFail(Permission, { codename: 'can_close' })).flush(),
    );
    expect(await findings()).toEqual([]);
  });

  it('reports the grants on an object that raw SQL deleted', async () => {
    class Note {}
    const entities = [
      new EntitySchema<any>({ class: Note, properties: { id: { type: 'integer', primary: true } } }),
    ];
    const app = {
      entities,
      imports: [AuthModule.forFeature(defineApp('notes', { note: { entity: Note } }))],
    };
    const auth = { backends: [modelBackend(), objectBackend()] };
    const { id } = await site.createUser('writer');
    await check([], auth, app);
    await site.database.query(`create table note (id int primary key); insert into note values (1), (2);
      insert into guardian_userobjectpermission (user_id, permission_id, content_type_id, object_pk)
      select ${id}, p.id, content_type_id, note.id from auth_permission p, note where codename = 'view_note'`);
    expect(await findings(auth, app)).toEqual([]);
    await site.database.query('delete from note where id = 1');
    expect(await findings(auth, app)).toMatchObject([
      { code: 'orphaned_grants', problem: expect.stringContaining('1 on notes.note') },
    ]);
  });

  it('counts weak hashes among many users, without --app, and shows none of them', async () => {
    await site.database.query(`insert into auth_user
        (username, password, first_name, last_name, email, is_staff, is_active, is_superuser, date_joined)
      select 'old' || n, case when n % 500 = 0 then 'md5$salt$' || md5(n::text) else '!' end, '', '', '', false, true, false, now()
      from generate_series(1, 6000) n`);
    const { status, stdout, stderr } = await cli(['check']);
    await site.database.query(`update auth_user set password = '!' where password like 'md5%'`);
    expect(status).toBe(1);
    expect(stdout).toMatch(/^weak_hashes: 12 users have .*: old500, .*old5000 and 2 more\./);
    expect(stdout).not.toContain('salt');
    expect(stderr).toContain('Without --app');
  });
});
