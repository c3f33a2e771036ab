import { Controller, Get, Injectable, Module, Post, Query, Req } from '@nestjs/common';
import {
  type AuthBackend,
  type AuthOptions,
  AuthService,
  type Credentials,
  makePassword,
  modelBackend,
  PermissionDenied,
  settingsBackend,
  Unavailable,
  User,
  UserRepository,
} from 'nestjs-contrib-auth';
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { statementsDuring } from '../support/statements.js';
import { type Host, nameOf, startHost, statusOf } from './host.js';

@Injectable()
class Badges {
  readonly owners = new Map([['badge-7', 'ann']]);
}

@Module({ providers: [Badges], exports: [Badges] })
class BadgesModule {}

@Injectable()
class BadgeBackend implements AuthBackend {
  readonly name = 'badge';

  constructor(
    private readonly badges: Badges,
    private readonly users: UserRepository,
  ) {}

  async authenticate({ badge }: Credentials) {
    const owner = typeof badge === 'string' && this.badges.owners.get(badge);
    return owner ? this.users.findByUsername(owner) : null;
  }

  async getUser(id: number) {
    return this.badges.owners.size > 0 ? this.users.findOne(id) : null;
  }
}

@Controller()
class OtherLogins {
  constructor(
    private readonly auth: AuthService,
    private readonly users: UserRepository,
  ) {}

  @Post('badge')
  async badge(@Req() request: any) {
    await this.auth.login(request, (await this.auth.authenticate(request.body, request))!);
  }

  @Get('become')
  async become(@Req() request: any, @Query('name') name: string, @Query('backend') backend?: string) {
    await this.auth.login(request, (await this.users.findByUsername(name))!, { backend });
  }
}

let database: TestDatabase;
let started: Host[] = [];

async function start(backends: AuthOptions['backends'], auth?: AuthOptions): Promise<Host> {
  const options = { database, imports: [BadgesModule], controllers: [OtherLogins] };
  started.push(await startHost({ ...options, auth: { backends, lockout: false, ...auth } }));
  return started.at(-1)!;
}

const load = (host: Host, username: string) => host.orm.em.fork().findOneOrFail(User, { username });
const tryLogin = async (host: Host, username: string, password = PASSWORD) =>
  (await host.client().post('/login', { username, password })).status;
const throwing = (name: string, error: Error): AuthBackend => ({
  name,
  authenticate: () => Promise.reject(error),
});

beforeAll(async () => {
  database = await createDatabase();
  const host = await start(undefined);
  await host.createUser('ann', { permissions: ['polls.can_vote'] });
  await host.createUser('bob');
  await host.createUser('idle', { isActive: false, isSuperuser: true });
});
afterEach(async () => {
  for (const host of started) await host.close();
  started = [];
});
afterAll(() => database.drop());

describe('the list of backends', () => {
  it('is asked in order, until one gives a user', async () => {
    const asked: string[] = [];
    const passing = (name: string): AuthBackend => ({
      name,
      authenticate: async () => (asked.push(name), null),
    });
    const host = await start([passing('first'), modelBackend(), passing('last')]);
    const auth = host.get(AuthService);
    expect((await auth.authenticate({ username: 'ann', password: PASSWORD }))?.backend).toBe('model');
    expect(asked).toEqual(['first']);
    expect(await auth.authenticate({ token: 'of another shape' })).toBeNull();
    expect(asked).toEqual(['first', 'first', 'last']);
  });

  it('stops at a backend that forbids, and at one that breaks', async () => {
    expect(await tryLogin(await start([throwing('no', new PermissionDenied()), modelBackend()]), 'ann')).toBe(
      401,
    );
    expect(await tryLogin(await start([throwing('bug', new Error('bug')), modelBackend()]), 'ann')).toBe(500);
  });

  it('goes on past a backend that is down, and says 503 where that one might have known the user', async () => {
    const host = await start([throwing('down', new Unavailable()), modelBackend()]);
    expect([await tryLogin(host, 'ann'), await tryLogin(host, 'remote')]).toEqual([200, 503]);
  });

  it('takes a session for anonymous when getUser forbids, so that its browser can still log out', async () => {
    const getUser = () => Promise.reject(new PermissionDenied());
    const client = (await start([{ name: 'strict', getUser }])).client();
    await client.get('/become?name=ann&backend=strict');
    expect([await statusOf(client, '/private'), (await client.post('/logout')).status]).toEqual([401, 204]);
  });

  it('takes nothing but a User for a user', async () => {
    const host = await start([
      { name: 'sloppy', authenticate: async () => ({ id: 1, isActive: true }) as any },
    ]);
    expect(await tryLogin(host, 'ann')).toBe(401);
  });

  it('refuses an inactive user whatever the backend, unless allowInactive leaves it to the host', async () => {
    let host: Host;
    const lax: AuthBackend = { name: 'lax', authenticate: () => load(host, 'idle') };
    host = await start([lax]);
    expect(await tryLogin(host, 'idle')).toBe(401);
    expect(await statusOf(host.client(), '/become?name=idle')).toBe(403);

    host = await start([modelBackend()], { allowInactive: true });
    const client = await host.logIn('idle');
    expect([await statusOf(client, '/private'), await statusOf(client, '/vote')]).toEqual([200, 403]);
    expect((await client.get('/permissions')).body).toEqual([]);
  });
});

describe("a host's backend class", () => {
  it('gets its dependencies, and is asked for the user on each request of its sessions', async () => {
    const host = await start([modelBackend(), BadgeBackend]);
    const [client, local] = [host.client(), await host.logIn('ann')];
    await client.post('/badge', { badge: 'badge-7' });
    expect((await client.get('/who')).body).toMatchObject({ username: 'ann', backend: 'badge' });
    expect(await statusOf(client, '/vote')).toBe(200);
    host.get(Badges).owners.clear();
    expect([await nameOf(client), await nameOf(local)]).toEqual(['', 'ann']);
  });

  it('has its sessions checked for CSRF, and cannot give them another user or an inactive one', async () => {
    let found = () => load(host, 'ann');
    const host = await start([{ name: 'own', getUser: () => found() }]);
    const client = host.client();
    await client.get('/become?name=ann&backend=own');
    expect((await client.post('/data', {}, { origin: 'https://evil.example' })).status).toBe(403);
    found = () => load(host, 'bob');
    expect(await nameOf(client)).toBe('');
    found = async () => Object.assign(await load(host, 'ann'), { isActive: false });
    expect(await nameOf(client)).toBe('');
  });

  it("beside another user's cookie, gives an outsider neither that session's data nor a way round CSRF", async () => {
    const authenticateRequest = async ({ headers }: any) =>
      headers['x-user'] ? load(host, headers['x-user']) : null;
    const host: Host = await start([
      modelBackend(),
      { name: 'proxy', authenticateRequest, ambient: true } as AuthBackend,
    ]);
    const client = await host.logIn('ann');
    await client.post('/data', { draft: 1 });
    expect((await client.get('/data', { 'x-user': 'bob' })).body).toEqual({});
    expect((await client.get('/data', { 'x-user': 'ann' })).body).toEqual({ draft: 1 });
    const forged = await host.client().post('/data', {}, { 'x-user': 'bob', origin: 'https://evil.example' });
    expect([forged.status, await nameOf(client)]).toEqual([403, 'ann']);
  });

  it('loses its sessions when it leaves the list', async () => {
    const client = (await start([modelBackend(), BadgeBackend])).client();
    await client.post('/badge', { badge: 'badge-7' });
    expect(await nameOf(client.copy((await start([BadgeBackend])).url))).toBe('ann');
    expect(await nameOf(client.copy((await start([modelBackend()])).url))).toBe('');
  });

  it('makes login ask which backend a loaded user belongs to', async () => {
    const [one, two] = [await start([modelBackend()]), await start([modelBackend(), BadgeBackend])];
    expect(await statusOf(one.client(), '/become?name=bob')).toBe(200);
    expect(await statusOf(two.client(), '/become?name=bob')).toBe(500);
    expect(await statusOf(two.client(), '/become?name=bob&backend=typo')).toBe(500);
    expect(await statusOf(two.client(), '/become?name=bob&backend=badge')).toBe(200);
    expect(two.logs.join()).toContain(`login needs the user's backend, one of "model", "badge"`);
  });
});

describe('permissions over several backends', () => {
  const granting = (extra?: Partial<AuthBackend>): AuthBackend => ({
    name: 'extra',
    getAllPermissions: async () => ['polls.can_vote', 'polls.view_poll'],
    ...extra,
  });

  it('are their union, in the guard too', async () => {
    const host = await start([
      modelBackend(),
      { name: 'more', getGroupPermissions: async () => ['polls.view_poll'] },
    ]);
    expect((await (await host.logIn('ann')).get('/permissions')).body).toEqual([
      'polls.can_vote',
      'polls.view_poll',
    ]);
    expect(await statusOf(await host.logIn('bob'), '/vote')).toBe(403);
    expect(await statusOf(await (await start([modelBackend(), granting()])).logIn('bob'), '/vote')).toBe(200);
  });

  it('reach the anonymous and objects only from a backend that opted in', async () => {
    const plain = await start([modelBackend(), granting()]);
    const opted = await start([
      modelBackend(),
      granting({ supportsAnonymousUser: true, supportsObjectPermissions: true }),
    ]);
    expect([await statusOf(plain.client(), '/vote'), await statusOf(opted.client(), '/vote')]).toEqual([
      401, 200,
    ]);
    expect(await (await load(plain, 'bob')).hasPerm('polls.view_poll', {})).toBe(false);
    expect(await (await load(opted, 'bob')).hasPerm('polls.view_poll', {})).toBe(true);
    expect(await (await load(opted, 'idle')).hasPerm('polls.view_poll')).toBe(false);
  });

  it.each([
    ['forbids', () => Promise.reject(new PermissionDenied()), 'ann', 403],
    ['breaks', () => Promise.reject(new Error('bug')), 'ann', 500],
    ['is down', () => Promise.reject(new Unavailable()), 'ann', 503],
    ['answers with something truthy', () => Promise.resolve(1 as any), 'bob', 403],
  ])('grant nothing when a backend %s', async (_, hasPerm, name, status) => {
    const host = await start([{ name: 'first', hasPerm }, modelBackend()]);
    expect(await statusOf(await host.logIn(name), '/vote')).toBe(status);
  });

  it('do not come from the database without a backend that reads it', async () => {
    const client = (await start([BadgeBackend])).client();
    await client.post('/badge', { badge: 'badge-7' });
    expect([await nameOf(client), await statusOf(client, '/vote')]).toEqual(['ann', 403]);
  });
});

describe('settingsBackend', () => {
  let passwordHash: string;
  const withAdmin = (username: string, hash = passwordHash, name?: string) =>
    start([settingsBackend({ username, passwordHash: hash, name }), modelBackend()]);
  beforeAll(async () => void (passwordHash = await makePassword('from the settings')));

  it('creates its user at the first right login, and grants it everything in one statement', async () => {
    const host = await withAdmin('ops');
    expect([await tryLogin(host, 'ops', 'wrong'), await tryLogin(host, 'bob', 'from the settings')]).toEqual([
      401, 401,
    ]);
    expect(await host.count(`auth_user where username = 'ops'`)).toBe(0);
    const client = await host.logIn('ops', host.client(), 'from the settings');
    const user = await load(host, 'ops');
    expect([user.isStaff, user.isSuperuser, user.hasUsablePassword()]).toEqual([true, true, false]);

    await database.query(`update auth_user set is_superuser = false where username = 'ops'`);
    expect(
      await statementsDuring(async () => expect(await statusOf(client, '/vote')).toBe(200)),
    ).toHaveLength(1);
    expect(await statusOf(await host.logIn('bob'), '/vote')).toBe(403);
  });

  it('neither adopts nor favours a local user of its name', async () => {
    const host = await withAdmin('bob', passwordHash, 'second');
    expect(await tryLogin(host, 'bob', 'from the settings')).toBe(401);
    expect(await statusOf(await host.logIn('bob'), '/vote')).toBe(403);
    expect(host.logs.join()).toContain("That name is another user's");
  });

  it('ends its sessions when the configured hash changes', async () => {
    const host = await withAdmin('ops');
    const client = await host.logIn('ops', host.client(), 'from the settings');
    expect(await nameOf(client.copy((await withAdmin('ops')).url))).toBe('ops');
    expect(await nameOf(client.copy((await withAdmin('ops', await makePassword('new'))).url))).toBe('');
  });

  it('refuses a password in the place of the hash, without quoting it', () => {
    const make = () => settingsBackend({ username: 'ops', passwordHash: 'hunter2' });
    expect(make).toThrow('"passwordHash" is wrong');
    expect(make).not.toThrow('hunter2');
  });
});
