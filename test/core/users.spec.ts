import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { Injectable } from '@nestjs/common';
import {
  AnonymousUser,
  type AuthEventMap,
  AuthService,
  Group,
  GroupRepository,
  modelBackend,
  OnAuthEvent,
  PermissionRepository,
  User,
  UserRepository,
  ValidationFailed,
} from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { cheapHasher, PASSWORD } from '../support/app.js';
import { statementsDuring } from '../support/statements.js';
import { type Host, startHost } from './host.js';

const heard: [string, any][] = [];

@Injectable()
class Listener {
  @OnAuthEvent('userCreated')
  created({ user, em }: AuthEventMap['userCreated']) {
    heard.push(['userCreated', user.username]);
    if (user.username.startsWith('with-group')) em.create(Group, { name: user.username });
    if (user.username.endsWith('refused')) throw new Error('Not this one.');
  }

  @OnAuthEvent('loggedIn') in({ user }: AuthEventMap['loggedIn']) {
    heard.push(['loggedIn', user.username]);
    if (user.username === 'noisy') throw new Error('The handler broke.');
  }
  @OnAuthEvent('loggedOut') out({ user }: AuthEventMap['loggedOut']) {
    heard.push(['loggedOut', user.username]);
  }
  @OnAuthEvent('passwordChanged') changed({ user }: AuthEventMap['passwordChanged']) {
    heard.push(['passwordChanged', user.username]);
  }
  @OnAuthEvent('loginFailed') failed({ request: _, ...rest }: AuthEventMap['loginFailed']) {
    heard.push(['loginFailed', rest]);
  }
}

const hasher = cheapHasher();
const md5Of = (raw: string) => `md5$s$${createHash('md5').update(`s${raw}`).digest('hex')}`;
let host: Host;
let users: UserRepository;
const load = (username: string) => host.orm.em.fork().findOneOrFail(User, { username });
const authenticate = async (username: string, password = PASSWORD) =>
  (await host.get(AuthService).authenticate({ username, password }))?.username;
const store = (username: string, password: string) =>
  host.database.query('update auth_user set password = $2 where username = $1', [username, password]);
const storedOf = async (username: string) => (await load(username)).password;

beforeAll(async () => {
  const backends = [modelBackend({ loginFields: ['username', 'email'] })];
  host = await startHost({
    providers: [Listener],
    auth: { backends, lockout: false, passwords: { hasher } },
  });
  users = host.get(UserRepository);
});
afterAll(() => host.close());

describe('creating a user, with no request', () => {
  it('saves an active user, and lower-cases only the domain', async () => {
    await users.createUser('ann', 'Ann@EXAMPLE.org', 'pw', { firstName: 'Ann', lastName: 'Lee' });
    const user = await load('ann');
    expect(user).toMatchObject({
      email: 'Ann@example.org',
      isActive: true,
      isStaff: false,
      isSuperuser: false,
      lastLogin: null,
    });
    expect([user.getFullName(), user.isAuthenticated, user.isAnonymous]).toEqual(['Ann Lee', true, false]);
    expect(Math.abs(Date.now() - user.dateJoined.getTime())).toBeLessThan(60_000);
    expect([await user.checkPassword('pw'), await user.checkPassword('pw ')]).toEqual([true, false]);
  });

  it('makes a superuser staff too', async () => {
    expect(await users.createSuperuser('root')).toMatchObject({ isStaff: true, isSuperuser: true });
  });

  it('gives no password an unusable one, which matches nothing, and keeps an empty one usable', async () => {
    const [none, empty] = [await users.createUser('none'), await users.createUser('empty', null, '')];
    expect([
      none.hasUsablePassword(),
      await none.checkPassword(''),
      await none.checkPassword(none.password),
    ]).toEqual([false, false, false]);
    expect([empty.hasUsablePassword(), await empty.checkPassword('')]).toEqual([true, true]);
  });

  it.each(['', 'a b', 'a\0', 'x'.repeat(151), 7])('refuses the name %j', async (name) => {
    await expect(users.createUser(name as string)).rejects.toMatchObject({
      errors: { username: [{ code: 'invalid' }] },
    });
  });

  it('refuses text that does not fit, and a field that extra cannot set', async () => {
    await expect(users.createUser('x', null, null, { firstName: 'x'.repeat(151) })).rejects.toThrow(
      ValidationFailed,
    );
    await expect(users.createUser('x', 'a\0@b')).rejects.toThrow(ValidationFailed);
    await expect(users.createUser('x', null, null, { password: 'raw' } as any)).rejects.toThrow(/"password"/);
    expect(await users.findByUsername('x')).toBeNull();
  });

  it.each([
    ['email', 7, 'pw'],
    ['email', ['a@example.org'], 'pw'],
    ['password', '', 7],
    ['password', '', 'x'.repeat(65_537)],
  ])('names the field for a malformed %s (%#)', async (field, email: any, password: any) => {
    await expect(users.createUser('x', email, password)).rejects.toMatchObject({
      errors: { [field]: [{ code: 'invalid' }] },
    });
  });

  it('refuses a name that fits only until it is normalised', async () => {
    const user = Object.assign(await users.createUser('short'), { username: 'ﬃ'.repeat(51) });
    await expect(user.save()).rejects.toMatchObject({ errors: { username: [{ code: 'max_length' }] } });
  });

  it.each([
    ['Kim', 'kIM'],
    ['Émile', 'éMILE'],
    ['rin', 'ＲＩＮ'],
  ])('refuses, beside %s, the name %s', async (first, second) => {
    await users.createUser(first);
    await expect(users.createUser(second)).rejects.toMatchObject({
      errors: { username: [{ code: 'unique' }] },
    });
  });

  it('lets one of many racing spellings win', async () => {
    const names = ['race', 'Race', 'RACE', 'race', 'rAce', 'raCe'];
    const results = await Promise.allSettled(names.map((name) => users.createUser(name)));
    const refused = results.filter(
      (result) => result.status === 'rejected' && result.reason instanceof ValidationFailed,
    );
    expect([refused.length, await host.count(`auth_user where lower(username) = 'race'`)]).toEqual([5, 1]);
  });

  it('holds a plain ORM insert and a rename to the same rule', async () => {
    await users.createUser('taken');
    const twins = host.orm.em.fork();
    for (const username of ['twin', 'TWIN']) twins.create(User, { username });
    await expect(twins.flush()).rejects.toThrow('taken');
    const renamed = Object.assign(await users.createUser('renamed'), { username: 'TAKEN' });
    await expect(renamed.save()).rejects.toThrow('taken');
  });

  it("is undone with the caller's transaction", async () => {
    const work = host.orm.em.fork().transactional(async () => {
      await users.createUser('undone');
      throw new Error('roll back');
    });
    await expect(work).rejects.toThrow('roll back');
    expect(await users.findByUsername('undone')).toBeNull();
  });
});

describe('the name at login', () => {
  it('ignores case, width and spaces around it', async () => {
    await host.createUser('Jörn');
    for (const typed of ['Jörn', ' JÖRN ', 'ｊörn', 'Jo\u0308rn'])
      expect(await authenticate(typed)).toBe('Jörn');
  });

  it('takes the exact match where stored names differ only by case, and else neither', async () => {
    await host.createUser('Sam');
    await host.createUser('sam2');
    await host.database.query(`update auth_user set username = 'sam' where username = 'sam2'`);
    expect([await authenticate('Sam'), await authenticate('sam'), await authenticate('SAM')]).toEqual([
      'Sam',
      'sam',
      undefined,
    ]);
  });

  it('takes a stored name that a new user could not have', async () => {
    await host.createUser('spaced');
    await host.database.query(`update auth_user set username = 'Kim Sol (temp)' where username = 'spaced'`);
    expect(await authenticate('kim sol (temp)')).toBe('Kim Sol (temp)');
  });

  it('may be an e-mail that belongs to exactly one active user', async () => {
    await host.createUser('mail1', { email: 'team@example.org' });
    await host.createUser('mail2', { email: 'team@example.org', isActive: false });
    expect(await authenticate('Team@Example.org')).toBe('mail1');
    await host.createUser('mail3', { email: 'team@example.org' });
    expect(await authenticate('team@example.org')).toBeUndefined();
  });
});

describe('passwords', () => {
  it('are not saved by setPassword or setUnusablePassword', async () => {
    const user = await host.createUser('setter');
    await user.setPassword('second');
    expect(await authenticate('setter')).toBe('setter');
    await user.save();
    expect(await authenticate('setter', 'second')).toBe('setter');
    user.setUnusablePassword();
    expect(await authenticate('setter', 'second')).toBe('setter');
    await user.save();
    expect(await authenticate('setter', 'second')).toBeUndefined();
  });

  it('do not show when a user is serialised, spread or printed', async () => {
    const user = await host.createUser('shown');
    for (const text of [JSON.stringify(user), JSON.stringify(Object.keys(user)), inspect(user, { depth: 3 })])
      expect(text).not.toMatch(/password|argon2/);
  });

  it("cost a hash at today's cost for every kind of miss", async () => {
    await host.createUser('inactive', { isActive: false });
    await host.createUser('unusable', { password: null });
    await host.createUser('cheap');
    await store('cheap', md5Of('other'));
    for (const name of ['unknown', 'inactive', 'unusable', 'cheap']) {
      const hash = vi.spyOn(hasher, 'hash');
      expect(await authenticate(name)).toBeUndefined();
      expect(hash, name).toHaveBeenCalledTimes(1);
      hash.mockRestore();
    }
  });

  it('are upgraded by a right check alone, which is no passwordChanged', async () => {
    await host.createUser('upgraded');
    await store('upgraded', md5Of(PASSWORD));
    await authenticate('upgraded', 'wrong');
    expect(await storedOf('upgraded')).toMatch(/^md5/);
    await authenticate('upgraded');
    expect(await storedOf('upgraded')).toMatch(/^argon2\$argon2id/);
    expect(heard).not.toContainEqual(['passwordChanged', 'upgraded']);
  });

  it('keep a change that was made during an upgrade, and the old password then fails', async () => {
    await host.createUser('raced');
    await store('raced', md5Of(PASSWORD));
    const user = await load('raced');
    await store('raced', md5Of('newer'));
    expect(await user.checkPassword(PASSWORD)).toBe(false);
    await user.save();
    expect(await storedOf('raced')).toBe(md5Of('newer'));
  });

  it('let two logins race to upgrade one hash', async () => {
    await host.createUser('twice');
    await store('twice', md5Of(PASSWORD));
    const clients = await Promise.all([host.logIn('twice'), host.logIn('twice')]);
    for (const client of clients) expect((await client.get('/private')).status).toBe(200);
  });
});

describe('groups and permissions', () => {
  it('are collections to set, add to, remove from and clear', async () => {
    await host.createGroup('voters', ['polls.can_vote']);
    await host.createGroup('label');
    await host.createUser('member');
    const change = async (work: (user: User, voters: Group, label: Group) => unknown) => {
      await host.inContext(async (em) => {
        const user = await em.findOneOrFail(
          User,
          { username: 'member' },
          { populate: ['groups', 'userPermissions'] },
        );
        const groups = host.get(GroupRepository);
        await work(user, (await groups.findByName('voters'))!, (await groups.findByName('label'))!);
        await em.flush();
      });
      return [...(await (await load('member')).getAllPermissions())].sort();
    };
    const addPoll = async () => (await host.get(PermissionRepository).findByName('polls.add_poll'))!;

    expect(await change((user, voters, label) => user.groups.set([voters, label]))).toEqual([
      'polls.can_vote',
    ]);
    expect(await change(async (user) => user.userPermissions.add(await addPoll()))).toEqual([
      'polls.add_poll',
      'polls.can_vote',
    ]);
    expect(await change((user, voters) => user.groups.remove(voters))).toEqual(['polls.add_poll']);
    expect(await change((user) => user.userPermissions.removeAll())).toEqual([]);
  });

  it('take a second add to a collection that is not loaded, from either side', async () => {
    const { id } = await host.createUser('again');
    for (const side of ['user', 'user', 'group']) {
      await host.inContext(async (em) => {
        const [user, voters] = [
          await em.findOneOrFail(User, id),
          await em.findOneOrFail(Group, { name: 'voters' }),
        ];
        if (side === 'user') user.groups.add(voters);
        else voters.users.add(user);
        user.userPermissions.add((await host.get(PermissionRepository).findByName('polls.add_poll'))!);
        await em.flush();
      });
    }
    expect([...(await (await load('again')).getAllPermissions())].sort()).toEqual([
      'polls.add_poll',
      'polls.can_vote',
    ]);
    expect(
      await host.count(`nest_auth_audit_entry where target_name = 'again' and action like '%_added'`),
    ).toBe(2);
  });

  it('do not bring back a grant that was revoked after they were loaded', async () => {
    const user = await host.createUser('stale', { groups: ['voters'] });
    await host.inContext(async (em) => {
      const loaded = await em.findOneOrFail(User, user.id, { populate: ['groups'] });
      await host.database.query('delete from auth_user_groups where user_id = $1', [user.id]);
      loaded.groups.add(await em.findOneOrFail(Group, { name: 'label' }));
      await em.flush();
    });
    expect(await host.count('auth_user_groups where user_id = $1', [user.id])).toBe(1);
  });

  it('are read once for each user object', async () => {
    await host.createUser('reader', { groups: ['voters'] });
    const user = await load('reader');
    const sent = await statementsDuring(async () => {
      expect(await user.hasPerms(['polls.can_vote', 'polls.add_poll'])).toBe(false);
      expect([await user.hasModulePerms('polls'), await user.hasModulePerms('poll')]).toEqual([true, false]);
      expect([...(await user.getGroupPermissions())]).toEqual(['polls.can_vote']);
      expect([...(await user.getUserPermissions())]).toEqual([]);
    });
    expect(sent).toHaveLength(1);
  });

  it('grant nothing on an object through the model backend', async () => {
    const user = await host.createUser('global', { permissions: ['polls.change_poll'] });
    expect([await user.hasPerm('polls.change_poll'), await user.hasPerm('polls.change_poll', {})]).toEqual([
      true,
      false,
    ]);
  });

  it('refuse a bare string in hasPerms, and a list in hasPerm', async () => {
    const user = await users.createSuperuser('typed');
    await expect(user.hasPerms('polls.can_vote' as any)).rejects.toThrow(TypeError);
    await expect(user.hasPerm(['polls.can_vote'] as any)).rejects.toThrow(TypeError);
  });

  it('are found by name, with their model', async () => {
    const permissions = host.get(PermissionRepository);
    const found = await permissions.findByName('polls.can_vote');
    expect(found).toMatchObject({
      name: 'Can vote',
      codename: 'can_vote',
      contentType: { appLabel: 'polls', model: 'poll' },
    });
    expect(String(found)).toBe('polls.can_vote');
    for (const name of ['can_vote', 'auth.can_vote', 'a\0.b'])
      expect(await permissions.findByName(name)).toBeNull();
  });
});

describe('the anonymous user', () => {
  const user = new AnonymousUser();

  it('has every method that a user has', () => {
    const missing = Object.getOwnPropertyNames(User.prototype).filter((key) => !(key in user));
    expect(missing.filter((key) => !/^(__|toJSON|password$|backend$)/.test(key))).toEqual([]);
  });

  it('is nobody and holds nothing', async () => {
    expect(user).toMatchObject({
      id: null,
      isStaff: false,
      isSuperuser: false,
      isActive: false,
      isAnonymous: true,
    });
    expect([await user.hasPerm('polls.can_vote'), await user.hasModulePerms('polls')]).toEqual([
      false,
      false,
    ]);
    expect([...user.groups, ...user.userPermissions, ...(await user.getAllPermissions())]).toEqual([]);
  });

  it('refuses whatever would need a row', () => {
    const changes = [
      () => user.setPassword('x'),
      () => user.checkPassword('x'),
      () => user.save(),
      () => user.delete(),
      () => user.groups.add({}),
      () => user.userPermissions.removeAll(),
    ];
    for (const change of changes) expect(change).toThrow('anonymous');
  });
});

describe('events', () => {
  it('tell of a whole visit, and never of a password', async () => {
    heard.length = 0;
    const client = await host.visitor('eve');
    await host.client().post('/login', { username: 'eve', password: 'wrong' });
    await client.post('/password', { password: 'another' });
    await client.post('/logout');
    await client.post('/logout');
    expect(heard).toEqual([
      ['userCreated', 'eve'],
      ['loggedIn', 'eve'],
      ['loginFailed', { username: 'eve' }],
      ['passwordChanged', 'eve'],
      ['loggedOut', 'eve'],
    ]);
  });

  it('save what a userCreated handler persists with the user, or neither', async () => {
    await users.createUser('with-group');
    await expect(users.createUser('with-group-refused')).rejects.toThrow('Not this one.');
    expect(await host.count(`auth_group where name like 'with-group%'`)).toBe(1);
    expect(await host.count(`auth_user where username like 'with-group%'`)).toBe(1);
  });

  it("log another handler's error, and the login stands", async () => {
    expect((await (await host.visitor('noisy')).get('/private')).status).toBe(200);
    expect(host.logs.join('\n')).toContain('Listener.in failed on loggedIn: The handler broke.');
  });

  it('refuse an unknown name', () => {
    expect(() => OnAuthEvent('loggedin' as any)).toThrow('no such event');
  });
});
