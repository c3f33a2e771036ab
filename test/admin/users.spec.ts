import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import {
  ApiTokens,
  type AuthBackend,
  modelBackend,
  objectBackend,
  PermissionDenied,
  User,
} from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { Explanations } from '#auth';
import { PASSWORD } from '../support/app.js';
import { runCli } from '../support/cli.js';
import { createDatabase } from '../support/postgres.js';
import { after, edit, rowsOf, type Site, startSite, textOf } from './site.js';

const NEW_PASSWORD = 'a brand new passphrase';
const newPassword = (text = NEW_PASSWORD) => ({ newPassword: text, newPasswordConfirmation: text });

const lastName = (user: unknown) => (user as User).lastName;
const curfew: AuthBackend = {
  name: 'curfew',
  async hasPerm(user, perm) {
    if (lastName(user) === 'Grounded' && perm === 'shop.view_tag') throw new PermissionDenied();
    return false;
  },
};
const roles: AuthBackend = {
  name: 'roles',
  getAllPermissions: async (user) => (lastName(user) === 'Tagger' ? ['shop.view_tag'] : []),
};
const backends = () => [curfew, modelBackend(), roles];

let site: Site;
let root: Awaited<ReturnType<Site['staff']>>;

beforeAll(async () => {
  site = await startSite({ auth: { backends: [...backends(), objectBackend()] } });
  root = await site.staff([], { isSuperuser: true });
});
afterAll(() => site.close());

const pageOf = ({ id }: { id: number }, tail = 'change') => `/admin/auth/user/${id}/${tail}/`;
const list = async (query: string) => rowsOf(await root.open(`/admin/auth/user/?${query}`));
const isLoggedIn = async (client: { get: (path: string) => Promise<{ status: number }> }) =>
  (await client.get('/accounts/me/')).status === 200;

describe('the list of users', () => {
  it('searches names and e-mail, filters and sorts', async () => {
    const group = await site.createGroup('Night shift');
    await site.createUser('ada', { lastName: 'Finder', isStaff: true, groups: [group.name] });
    await site.createUser('bob', { email: 'bob@finder.example', isActive: false });
    await site.createUser('cy', { firstName: 'FINDER', isSuperuser: true });
    expect(await list('q=finder')).toEqual(['ada', 'bob', 'cy']);
    expect(await list('q=finder&o=-username')).toEqual(['cy', 'bob', 'ada']);
    expect(await list('q=finder+ad')).toEqual(['ada']);
    expect(await list('q=finder&isStaff=true')).toEqual(['ada']);
    expect(await list('q=finder&isActive=false')).toEqual(['bob']);
    expect(await list('q=finder&isSuperuser=true')).toEqual(['cy']);
    expect(await list(`groups=${group.id}`)).toEqual(['ada']);
  });

  it('never shows a hash, nor lets one be probed', async () => {
    const user = await site.user();
    await root.submit(pageOf(user, 'password'), newPassword());
    const pages = ['change', 'password', 'history', 'delete'].map((tail) => pageOf(user, tail));
    for (const path of [
      ...pages,
      '/admin/auth/user/',
      '/admin/auth/user/export/',
      '/admin/audit/auditentry/export/',
    ]) {
      const { status, text } = await root.open(path);
      expect([status, text]).toEqual([200, expect.not.stringContaining('argon2')]);
    }
    expect(await list('q=argon2')).toEqual([]);
    const probes = 'password=x&password__startswith=x&password[$like]=x&o=password';
    expect(await list(probes)).toEqual(await list(''));
  });

  it('deactivates and activates in bulk, and deactivating ends sessions for good', async () => {
    const users = [await site.user(), await site.user()];
    const session = await site.logIn(users[0]!.username);
    const bulk = async (action: string) =>
      after(
        root,
        await root.submit('/admin/auth/user/', { action, selected: users.map(({ id }) => String(id)) }),
      );
    expect(await bulk('deactivate')).toContain('2 users were deactivated.');
    await expect(site.logIn(users[1]!.username)).rejects.toThrow();
    expect(await bulk('activate')).toContain('2 users were activated.');
    await site.logIn(users[1]!.username);
    expect(await isLoggedIn(session)).toBe(false);
  });

  it('exports what the filter finds, past one batch, with no cell that is a formula', async () => {
    await site.sql(
      `insert into auth_user (username, password, first_name, last_name, email, is_staff, is_active, is_superuser, date_joined)
       select '@export' || n, '!', '=1+1', 'Zoë, "Z"', '', false, true, false, now() from generate_series(1, 1001) n`,
    );
    const { text, headers } = await root.open('/admin/auth/user/export/?q=@export');
    const rows = parse<Record<string, string>>(text, { columns: true, bom: true });
    expect(headers['content-disposition']).toBe('attachment; filename="users.csv"');
    expect(new Set(rows.map((row) => row.id)).size).toBe(1001);
    expect(rows[0]).toMatchObject({
      username: "'@export1",
      first_name: "'=1+1",
      last_name: 'Zoë, "Z"',
      source: 'Local',
    });
    await site.sql(`delete from auth_user where username like '@export%'`);
  });
});

describe('one user', () => {
  it('is added in two steps', async () => {
    const add = (username: string, password: string) =>
      root.submit('/admin/auth/user/add/', { username, password, passwordConfirmation: password });
    expect((await add('dora', '123')).status).toBe(400);
    const first = await add('dora', PASSWORD);
    expect(await after(root, first)).toContain('The user “dora” was added.');
    await after(
      root,
      await edit(root, first.headers.location!, { email: 'Dora@EXAMPLE.org', isSuperuser: 'on' }),
    );
    expect((await (await site.logIn('dora')).get('/accounts/me/')).body.user).toMatchObject({
      email: 'Dora@example.org',
      isSuperuser: true,
    });
    expect((await add('DORA', PASSWORD)).status).toBe(400);
  });

  it.each([
    ['username', 'USER1', 'That username is taken'],
    ['username', 'two words', 'letters, digits'],
    ['email', 'a@b,c@d', 'Enter an e-mail address'],
  ])('refuses %s = %j', async (field, value, message) => {
    const answer = await edit(root, pageOf(await site.user()), { [field]: value });
    expect([answer.status, textOf(answer)]).toEqual([400, expect.stringContaining(message)]);
  });

  it('keeps a stored name and address that a form would refuse', async () => {
    const user = await site.user();
    await site.sql(
      `update auth_user set username = 'CORP\\Jo Doe', email = 'not an address' where id = ${user.id}`,
    );
    await after(root, await edit(root, pageOf(user), { firstName: 'Jo' }));
    expect(await site.row('auth_user', user.id)).toMatchObject({
      username: 'CORP\\Jo Doe',
      email: 'not an address',
      first_name: 'Jo',
    });
  });

  it('gets a new password, which ends their sessions, or none at all', async () => {
    const user = await site.user();
    const session = await site.logIn(user.username);
    expect((await root.submit(pageOf(user, 'password'), newPassword('123'))).status).toBe(400);
    expect(await after(root, await root.submit(pageOf(user, 'password'), newPassword()))).toContain(
      'was changed',
    );
    expect(await isLoggedIn(session)).toBe(false);
    await site.logIn(user.username, NEW_PASSWORD);

    expect(await after(root, await root.submit(pageOf(user, 'disable_password')))).toContain(
      'Password Disabled',
    );
    await expect(site.logIn(user.username, NEW_PASSWORD)).rejects.toThrow();
  });

  it('stays logged in after setting their own password', async () => {
    const client = await site.staff(['auth.change_user']);
    expect(
      await after(client, await client.submit(pageOf(client.account, 'password'), newPassword())),
    ).toContain('was changed');
    await site.logIn(client.account.username, NEW_PASSWORD);
  });

  it('shows the backend that they come from, and gets no local password then', async () => {
    const user = await site.user({ password: null });
    await site.insert('nest_auth_identity', { backend: 'head-office', subject: 's', user_id: user.id });
    expect(textOf(await root.open(pageOf(user)))).toContain('Source head-office');
    expect(textOf(await root.open(`/admin/auth/user/?q=${user.username}`))).toContain('head-office');
    expect((await root.submit(pageOf(user, 'password'), newPassword())).status).toBe(400);
    expect((await site.row('auth_user', user.id)).password).toMatch(/^!/);
  });

  it('has their sessions ended, their tokens revoked and their lock lifted, and it is all in their history', async () => {
    const user = await site.user();
    const session = await site.logIn(user.username);
    const { token } = await site.get(ApiTokens).create(user, { name: 'Backup job' });
    const script = site.client({ authorization: `Bearer ${token}` });
    const guess = () => site.logIn(user.username, 'wrong').catch(() => undefined);
    for (let tries = 0; tries < 4; tries++) await guess();
    expect(textOf(await root.open(pageOf(user)))).not.toContain('Locked out');
    await guess();
    expect(textOf(await root.open(pageOf(user)))).toMatch(
      /Locked out for 15 minutes.*Sessions 1.*API tokens 1 Backup job/,
    );

    const act = async (tail: string) => after(root, await root.submit(pageOf(user, tail)));
    expect(await act('end_sessions')).toContain('Ended 1 session');
    expect([await isLoggedIn(session), await isLoggedIn(script)]).toEqual([false, true]);
    expect(await act('revoke_tokens')).toContain('Revoked 1 token');
    expect(await isLoggedIn(script)).toBe(false);
    expect(await act('unlock')).toContain('was unlocked');
    await site.logIn(user.username);
    expect(textOf(await root.open(pageOf(user, 'history')))).toMatch(
      /Unlocked user1 .*Token revoked user1 .*Sessions ended user1 .*User created/,
    );
  });
});

describe('a group', () => {
  it('is made with permissions, and gains and loses members', async () => {
    const permissions = [await site.permissionId('view_team'), await site.permissionId('publish_product')];
    const { headers } = await edit(root, '/admin/auth/group/add/', {
      name: 'Crew',
      permissions,
      _continue: '',
    });
    expect(rowsOf(await root.open(headers.location!))).toContain('Shop › Product');
    const members = headers.location!.replace('change', 'members');
    const [one, two] = [await site.createUser('crew-a'), await site.createUser('crew-b')];

    const typo = await root.submit(members, { usernames: 'crew-a\r\ncrew-x' });
    expect([typo.status, textOf(typo), rowsOf(typo)]).toEqual([
      400,
      expect.stringContaining('no user “crew-x”'),
      [],
    ]);
    expect(await after(root, await root.submit(members, { usernames: 'crew-a\r\n CREW-B \r\n' }))).toContain(
      'Added 2 members.',
    );
    await after(root, await root.submit(members, { selected: String(one.id) }));
    expect(rowsOf(await root.open(members))).toEqual(['crew-b']);
    expect((await (await site.logIn(two.username)).get('/accounts/me/')).body.permissions).toEqual([
      'shop.publish_product',
      'shop.view_team',
    ]);
    expect(textOf(await root.open('/admin/auth/group/?q=crew'))).toContain('Crew 1 2');
  });
});

describe('why can they?', () => {
  let holder: User;
  beforeAll(async () => {
    await site.createGroup('Taggers', ['shop.view_tag']);
    holder = await site.createUser('why', {
      permissions: ['shop.view_tag'],
      groups: ['Taggers'],
      lastName: 'Tagger',
    });
    await site.createUser('why-not', { groups: ['Taggers'], lastName: 'Grounded' });
    await site.createUser('why-once', { groups: ['Taggers'], isActive: false });
  });

  it("is on the user's page, with every source", async () => {
    expect(textOf(await root.open(pageOf(holder)))).toContain(
      'shop.view_tag Granted directly Group: Taggers Backend: roles',
    );
    expect(textOf(await root.open(pageOf(root.account)))).toContain('Every permission Superuser');
    const grounded = await site.row('auth_user', 'why-not', 'username');
    expect(textOf(await root.open(pageOf(grounded)))).toContain(
      'Group: Taggers Forbidden by the backend curfew',
    );
  });

  it("is on the permission's page", async () => {
    expect(rowsOf(await root.open('/admin/auth/permission/?q=shop.view_tag'))).toEqual(['shop.view_tag']);
    const text = textOf(
      await root.open(`/admin/auth/permission/${await site.permissionId('view_tag')}/change/`),
    );
    expect(text).toContain(
      'user1 Superuser why Granted directly Group: Taggers why-not Group: Taggers why-once Group: Taggers Not while inactive',
    );
    expect(text).toContain('may grant or forbid it too: curfew, roles');
    expect(text).not.toContain('crew-b');
  });

  it('is what nest-auth explain says', async () => {
    const explain = (...args: string[]) =>
      runCli(['explain', ...args], { database: site.database, app: { auth: { backends: backends() } } });
    expect(await explain('why', 'shop.view_tag')).toMatchObject({
      status: 0,
      stdout: '"why" holds shop.view_tag.\n  Granted directly\n  Group: Taggers\n  Backend: roles\n',
    });
    expect((await explain('why-not', 'shop.view_tag')).stdout).toMatch(
      /does not hold.*\nThe backend "curfew" forbids it/,
    );
    expect((await explain('why-once', 'shop.view_tag')).stdout).toMatch(/does not hold.*\nAn inactive user/);
    expect(await explain('why', 'shop.view_tg')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Did you mean "shop.view_tag"'),
    });
    expect(await explain('who', 'shop.view_tag')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('no user "who"'),
    });
    const alone = await runCli(['explain', 'why', 'shop.add_tag'], { database: site.database });
    expect(alone).toMatchObject({
      status: 0,
      stdout: '"why" does not hold shop.add_tag.\n',
      stderr: expect.stringContaining('--app'),
    });
  });

  it('is said to leave single objects out, where a backend grants on those', async () => {
    const warning = async (...more: ReturnType<typeof objectBackend>[]) => {
      const app = { auth: { backends: [modelBackend(), ...more] } };
      return (await runCli(['explain', 'why', 'shop.add_tag'], { database: site.database, app })).stderr;
    };
    expect(await warning(objectBackend())).toContain('on single objects');
    expect(await warning()).toBe('');
  });

  it('always agrees with hasPerm', async () => {
    const names = ['shop.view_tag', 'shop.add_tag'];
    const users = fc.record({
      isActive: fc.boolean(),
      isSuperuser: fc.constantFrom(false, false, true),
      lastName: fc.constantFrom('', 'Tagger', 'Grounded'),
      permissions: fc.subarray(names),
      groups: fc.subarray(['Taggers']),
    });
    const agrees = fc.asyncProperty(users, async (details) => {
      const { id } = await site.user({ ...details, password: null });
      await site.inContext(async (em) => {
        const user = await em.findOneOrFail(User, id);
        for (const name of names)
          expect((await site.get(Explanations).one(user, name)).held).toBe(await user.hasPerm(name));
      });
    });
    await fc.assert(agrees, { seed: 5, numRuns: 40 });
  });
});

describe('the audit trail', () => {
  const trail = async (query: string) => rowsOf(await root.open(`/admin/audit/auditentry/?${query}`));

  it('filters, pages and exports', async () => {
    await site.sql(
      `insert into nest_auth_audit_entry (at, action, actor_name, target_type, target_id, target_name, address, details)
       select '2020-05-01 12:00Z'::timestamptz + n * interval '1 day', 'step_' || n, '+clerk', '', '', 'thing' || n, '192.0.2.' || n, '{"a": 1}'
       from generate_series(1, 60) n`,
    );
    expect(await trail('action=Step+7')).toEqual(['Step 7']);
    expect(await trail('target=THING60')).toEqual(['Step 60']);
    expect(await trail('address=192.0.2.3')).toEqual(['Step 3']);
    expect(await trail('since=2020-05-02&until=2020-05-03')).toEqual(['Step 2', 'Step 1']);
    expect((await root.open('/admin/audit/auditentry/?since=May')).status).toBe(400);

    const { text } = await root.open('/admin/audit/auditentry/?actor=clerk');
    expect(await trail(`actor=clerk&${/before=\d+/.exec(text)![0]}`)).toHaveLength(10);

    const csv = await root.open('/admin/audit/auditentry/export/?actor=clerk');
    const rows = parse<Record<string, string>>(csv.text, { columns: true, bom: true });
    expect([rows.length, rows[0]]).toMatchObject([
      60,
      { action: 'step_60', actor: "'+clerk", details: 'a: 1' },
    ]);
    expect(textOf(await root.open('/admin/audit/auditentry/?action=exported'))).toContain(
      'file: audit-trail',
    );
  });
});

describe('on the database of a Django site', () => {
  it('deletes a user and a group whose foreign keys do not cascade', async () => {
    const database = await createDatabase({ django: true });
    const django = await startSite({ database });
    try {
      const client = await django.staff([], { isSuperuser: true });
      const [member] = await django.sql('select user_id, group_id from auth_user_groups order by id limit 1');
      const page = `/admin/auth/user/${member!.user_id}/delete/`;
      expect(textOf(await client.open(page))).toMatch(/deleted with it.*group membership/);
      expect(await after(client, await client.submit(page))).toContain('was deleted');
      expect(
        await after(client, await client.submit(`/admin/auth/group/${member!.group_id}/delete/`)),
      ).toContain('was deleted');
    } finally {
      await django.close();
      await database.drop();
    }
  });
});
