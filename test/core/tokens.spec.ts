import { EntityManager } from '@mikro-orm/core';
import { Controller, type ExecutionContext, Get, Injectable, Post, Req, UseGuards } from '@nestjs/common';
import {
  ApiTokens,
  AuthService,
  CurrentUser,
  LoginRequired,
  type NewApiToken,
  PermissionRequired,
  StaffRequired,
  User,
} from 'nestjs-contrib-auth';
import { SessionRequired } from '#auth';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { ADAPTERS } from '../support/app.js';
import { statementsDuring } from '../support/statements.js';
import { type Host, nameOf, startHost, statusOf } from './host.js';

let beforeMinting: (() => Promise<unknown>) | undefined;

@Controller()
@LoginRequired()
class TokenUses {
  constructor(
    private readonly tokens: ApiTokens,
    private readonly auth: AuthService,
    private readonly em: EntityManager,
  ) {}

  @Post('mint') async mint(@CurrentUser() user: User) {
    await beforeMinting?.();
    return this.tokens.create(user, { name: 'child' });
  }

  @Post('session') session(@CurrentUser() user: User, @Req() request: any) {
    return this.auth.login(request, user);
  }

  @Get('reload') async reload(@CurrentUser() user: User) {
    await this.em.find(User, {}, { refresh: true });
    await this.em.flush();
    await user.save();
    return [user.isSuperuser, await user.hasPerm('polls.add_poll'), await user.hasModulePerms('auth')];
  }
}

/** Hosts load the user again, to have its relations at hand. */
@Injectable()
class ReloadingGuard {
  constructor(private readonly em: EntityManager) {}

  async canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest();
    request.user = await this.em.findOneOrFail(User, request.user.id, { populate: ['groups'] });
    return true;
  }
}

@Controller('reloaded')
@UseGuards(ReloadingGuard)
class ReloadedUses {
  constructor(
    private readonly tokens: ApiTokens,
    private readonly auth: AuthService,
  ) {}

  @Get('vote') @PermissionRequired('polls.can_vote') vote() {}
  @Get('add') @PermissionRequired('polls.add_poll') add() {}
  @Get('staff') @StaffRequired() staff() {}

  @Post('mint') mint(@Req() request: any) {
    return this.tokens.create(request.user, { name: 'child' });
  }

  @Post('session') session(@Req() request: any) {
    return this.auth.login(request, request.user);
  }

  @Post('password') password(@Req() request: any) {
    return this.auth.changePassword(request.user, 'taken over');
  }
}

@Controller('browser')
class BrowserOnly {
  @Get() @SessionRequired() index() {}
}

describe.each(ADAPTERS)('API tokens on %s', (adapter) => {
  let host: Host;
  let tokens: ApiTokens;
  let ann: User, root: User;
  const bearer = (token: string) => host.client({ authorization: `Bearer ${token}` });
  const issue = async (user: User, options?: Partial<NewApiToken>) =>
    bearer((await tokens.create(user, { name: 'script', ...options })).token);

  beforeAll(async () => {
    host = await startHost({ adapter, controllers: [TokenUses, ReloadedUses, BrowserOnly] });
    tokens = host.get(ApiTokens);
    ann = await host.createUser('ann', { isStaff: true, permissions: ['polls.can_vote', 'polls.add_poll'] });
    root = await host.createUser('root', { isStaff: true, isSuperuser: true });
  });
  afterAll(() => host.close());

  it('are shown once, and stored hashed', async () => {
    const { token, ...info } = await tokens.create(ann, { name: 'deploy' });
    expect(token).toMatch(/^nca_[\w-]{43}$/);
    expect(await tokens.list(ann)).toEqual([info]);
    const dump = await host.database.query(
      'select t::text from nest_auth_api_token t union select a::text from nest_auth_audit_entry a',
    );
    expect(JSON.stringify(dump)).not.toContain(token.slice(4));
  });

  it('pass the same rules as their owner, in one statement and with no cookie', async () => {
    const client = await issue(
      await host.createUser('fast', { isStaff: true, permissions: ['polls.can_vote'] }),
    );
    expect([await statusOf(client, '/staff'), client.cookies.size]).toEqual([200, 0]);
    await vi.waitUntil(() => host.count('nest_auth_api_token where last_used_at is not null'), 10_000);
    expect(
      await statementsDuring(async () => expect(await statusOf(client, '/vote')).toBe(200)),
    ).toHaveLength(1);
  });

  it('need no CSRF check, since no browser sends one by itself', async () => {
    const answer = await (await issue(ann)).post('/data', { a: 1 }, { origin: 'https://elsewhere.example' });
    expect([answer.status, answer.headers['set-cookie']]).toEqual([201, undefined]);
  });

  it.each(['ann', 'root'])(
    'narrow %s to their permissions, and are then neither staff nor superuser',
    async (name) => {
      const owner = name === 'ann' ? ann : root;
      const client = await issue(owner, { permissions: ['polls.can_vote'] });
      expect([await statusOf(client, '/vote'), await statusOf(client, '/staff')]).toEqual([200, 403]);
      expect((await client.get('/permissions')).body).toEqual(['polls.can_vote']);
      expect((await client.get('/who')).body).toMatchObject({ isStaff: false, isSuperuser: false });
      expect((await client.get('/reload')).body).toEqual([false, false, false]);
      expect(await statusOf(await issue(owner, { permissions: [] }), '/vote')).toBe(403);
      expect(await host.count('auth_user where username = $1 and is_staff', [name])).toBe(1);
    },
  );

  it('lose a permission with their owner', async () => {
    const user = await host.createUser('loser', { permissions: ['polls.can_vote'] });
    const client = await issue(user, { permissions: ['polls.can_vote'] });
    await host.database.query('delete from auth_user_user_permissions where user_id = $1', [user.id]);
    expect([await statusOf(client, '/vote'), (await client.get('/permissions')).body]).toEqual([403, []]);
  });

  it.each([
    ['permissions', { permissions: ['polls.delete_poll'] }],
    ['permissions', { permissions: 'polls.can_vote' as any }],
    ['name', { name: ' ' }],
    ['name', { name: 'x'.repeat(101) }],
    ['expiresAt', { expiresAt: new Date(0) }],
    ['expiresAt', { expiresAt: new Date(NaN) }],
  ])('refuse a wrong %s: %j', async (field, options) => {
    await expect(issue(ann, options)).rejects.toMatchObject({ errors: { [field]: [expect.anything()] } });
  });

  it.each(['/mint', '/password', '/session'])('are refused at %s', async (path) => {
    expect((await (await issue(root)).post(path, { password: 'taken over' })).status).toBe(403);
  });

  it("stay narrowed when the host's guard loads their owner again", async () => {
    const client = await issue(root, { permissions: ['polls.can_vote'] });
    const statuses = ['vote', 'add', 'staff'].map((path) => statusOf(client, `/reloaded/${path}`));
    expect(await Promise.all(statuses)).toEqual([200, 403, 403]);
  });

  it.each(['mint', 'session', 'password'])('are refused at %s for an owner loaded again', async (path) => {
    const client = await issue(await host.createUser(`again-${path}`), { permissions: [] });
    expect((await client.post(`/reloaded/${path}`)).status).toBe(403);
    expect((await (await host.logIn(`again-${path}`)).post(`/reloaded/${path}`)).status).toBe(201);
  });

  it.each([
    ['reset', (user: User) => host.get(AuthService).resetPassword(user, 'taken back')],
    ['deactivation', (user: User) => Object.assign(user, { isActive: false }).save()],
  ])('are not made by a request that was under way at a %s', async (name, end) => {
    const user = await host.createUser(name);
    const thief = await host.logIn(name);
    beforeMinting = () => host.inContext(() => end(user));
    const { status } = await thief.post('/mint').finally(() => (beforeMinting = undefined));
    expect([status, await tokens.list(user)]).toEqual([403, []]);
  });

  it('do not pass where a session is needed', async () => {
    const clients = [host.client(), await issue(root), await host.logIn('root')];
    expect(await Promise.all(clients.map((client) => statusOf(client, '/browser')))).toEqual([401, 403, 200]);
  });

  it('end when they expire, when their owner revokes them, and when the owner is inactive', async () => {
    const user = await host.createUser('ender');
    const [expired, revoked, live] = await Promise.all(
      ['a', 'b', 'c'].map((name) => tokens.create(user, { name })),
    );
    await host.database.query('update nest_auth_api_token set expires_at = now() where id = $1', [
      expired!.id,
    ]);
    expect([await tokens.revoke(ann, live!.id), await tokens.revoke(user, revoked!.id)]).toEqual([
      false,
      true,
    ]);
    expect(await Promise.all([expired, revoked, live].map((each) => nameOf(bearer(each!.token))))).toEqual([
      '',
      '',
      'ender',
    ]);
    await host.database.query('update auth_user set is_active = false where id = $1', [user.id]);
    expect(await nameOf(bearer(live!.token))).toBe('');
  });

  it('outlive a password change, but not a reset', async () => {
    const user = await host.createUser('resetter');
    const client = await issue(user);
    await host.get(AuthService).changePassword(user, 'changed');
    expect(await nameOf(client)).toBe('resetter');
    await host.get(AuthService).resetPassword(user, 'reset');
    expect(await nameOf(client)).toBe('');
  });

  it("do not fall back to the cookie when they are wrong, though the host's own bearer tokens do", async () => {
    const client = await host.logIn('root');
    expect((await client.get('/private', { authorization: 'Bearer nca_wrong' })).status).toBe(401);
    expect((await client.get('/private', { authorization: 'Bearer eyJhbGciOi' })).status).toBe(200);
  });
});
