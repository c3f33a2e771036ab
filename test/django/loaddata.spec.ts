import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { AuthService, modelBackend, objectBackend, OnAuthEvent, User } from 'nestjs-contrib-auth';
import pg from 'pg';
import { afterAll, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { PermissionCatalogue } from '#auth';
import { dumpData, loadData, type LoadOptions } from '#django';
import { startApp, type TestApp } from '../support/app.js';
import { runCli } from '../support/cli.js';
import { checkout, removeFolder, temporaryFolder } from '../support/folders.js';
import { createDatabase } from '../support/postgres.js';
import { launch } from '../support/processes.js';
import { fixture, hostOptions, MODELS, readFixture, snapshot } from './host.js';

const HASH = 'pbkdf2_sha256$1000$vk66sBU8Jj8YUYOORAJeSr$cKnZQejtPywDCBXZnru6XiX5QvsEEOqdI9HQNmdQRtQ=';
const site: any[] = readFixture('site.json');
const expected: any[] = readFixture('site.expected.json').users;

class Welcome {
  @OnAuthEvent('userCreated')
  greet() {}
}

let app: TestApp;
const query = (sql: string, params?: unknown[]) => app.database.query(sql, params);
const column = async (sql: string) => (await query(sql)).map((row) => Object.values(row)[0]);
const load = (content: unknown, options?: LoadOptions) =>
  loadData(
    app.app,
    Readable.from([Buffer.from(typeof content === 'string' ? content : JSON.stringify(content))]),
    options,
  );
const user = (username: string, fields = {}, pk?: number) => ({
  model: 'auth.user',
  pk,
  fields: { username, password: HASH, date_joined: '2020-01-01T00:00:00Z', ...fields },
});
const grant = (
  holder: unknown,
  objectPk: string,
  [codename, ...type] = ['change_poll', 'polls', 'poll'],
) => ({
  model: 'guardian.userobjectpermission',
  fields: { user: holder, permission: [codename, ...type], content_type: type, object_pk: objectPk },
});
const groupsOf = (username: string) =>
  column(`select g.name from auth_group g join auth_user_groups m on m.group_id = g.id
          join auth_user u on u.id = m.user_id where username = '${username}' order by 1`);

/** The refusal's message, once the database has proved to be as it was. */
async function refused(content: unknown, options?: LoadOptions): Promise<string> {
  const before = await snapshot(app.database);
  const error = await load(content, options).then(
    () => expect.unreachable('It was loaded.'),
    (reason: Error) => reason,
  );
  expect(error.name, error.stack).toBe('LoadRefused');
  expect(error.message).not.toContain(HASH.slice(20, 40));
  expect(await snapshot(app.database)).toEqual(before);
  return error.message;
}

beforeAll(async () => {
  app = await startApp({
    ...hostOptions(),
    providers: [Welcome],
    auth: { backends: [modelBackend(), objectBackend()] },
  });
});
afterAll(() => app?.close());
beforeEach(async () => {
  await query(
    'truncate auth_user, auth_group, django_content_type, nest_auth_audit_entry restart identity cascade',
  );
  await app.get(PermissionCatalogue).sync();
});

describe('after a Django site is loaded', () => {
  const answersFor = ({ username, password, modulePerms, objectPermissions }: any) =>
    app.inContext(async (em) => {
      const found = await em.findOneOrFail(User, { username }, { populate: ['groups'] });
      const onObjects: Record<string, string[]> = {};
      for (const key of Object.keys(objectPermissions)) {
        const [model, id] = key.split(':') as [keyof typeof MODELS, string];
        const object = Object.assign(new MODELS[model](), { id: Number(id) });
        const names = await column(`select distinct app_label || '.' || codename from auth_permission p
          join django_content_type t on t.id = content_type_id where app_label || '.' || model = '${model}'`);
        onObjects[key] = [];
        for (const name of names.sort()) if (await found.hasPerm(name, object)) onObjects[key].push(name);
      }
      const modules = Object.keys(modulePerms).map(async (label) => [
        label,
        await found.hasModulePerms(label),
      ]);
      return {
        username,
        password,
        isStaff: found.isStaff,
        isSuperuser: found.isSuperuser,
        groups: found.groups.map(({ name }) => name).sort(),
        groupPermissions: [...(await found.getGroupPermissions())].sort(),
        allPermissions: [...(await found.getAllPermissions())].sort(),
        modulePerms: Object.fromEntries(await Promise.all(modules)),
        objectPermissions: onObjects,
        canLogIn:
          (await app.get(AuthService).authenticate({ username, password: password ?? 'none' }))?.id ===
          found.id,
      };
    });

  it("gives all of Django's answers, though permission ids differ", async () => {
    const { status, stdout, stderr } = await runCli(['loaddata', fixture('site.json')], {
      database: app.database,
    });
    expect([status, stderr]).toEqual([0, 'Records read: 122. Comparing and writing…\n']);
    expect(stdout).toContain(
      'Users: 40 created.\nGroups: 8 created.\nPermissions: 22 created.\nObject permissions: 16 created.',
    );
    expect(await column(`select id from auth_permission where codename = 'change_poll'`)).not.toEqual([34]);
    for (const each of expected) expect(await answersFor(each)).toEqual(each);
  });

  it('gives the same answers from natural keys in JSON Lines, which hold no object grants', async () => {
    await load(
      readFixture('site.natural.json')
        .map((record: object) => JSON.stringify(record))
        .join('\n'),
    );
    for (const each of expected) {
      const global = { ...each, objectPermissions: {} };
      expect(await answersFor(global)).toEqual(global);
    }
  });

  it('keeps the ids and the hashes, and numbers the next rows after them', async () => {
    await load(site);
    const users = site.filter(({ model }) => model === 'auth.user');
    expect(await query('select id, password from auth_user order by id')).toEqual(
      users.map(({ pk, fields }) => ({ id: pk, password: fields.password })),
    );
    const next = await app.createUser('next', { groups: ['New'], permissions: ['polls.can_vote'] });
    expect(next.id).toBe(users.at(-1).pk + 1);
    const behind =
      await column(`select sequencename from pg_sequences where sequencename !~ '^nest_auth' and last_value is distinct from
      (xpath('//max/text()', query_to_xml('select max(id) from ' || replace(sequencename, '_id_seq', ''), false, true, '')))[1]::text::bigint`);
    expect(behind).toEqual([]);
  });

  it('changes nothing on a second run', async () => {
    await load(site);
    const before = await snapshot(app.database);
    expect(await load(site)).toMatchObject({
      users: { created: 0, unchanged: 40 },
      groups: { unchanged: 8 },
      objectGrantsCreated: 0,
    });
    expect(await snapshot(app.database)).toEqual(before);
    expect(await column('select action from nest_auth_audit_entry')).toEqual(['data_loaded']);
  });

  it('does not bring back an old password or a revoked right on a second run, until told to replace', async () => {
    await load(site);
    const loaded = await load(site);
    await query(`update auth_user set password = '!' where username = 'root';
      delete from auth_user_groups where user_id = 10; delete from guardian_userobjectpermission where user_id = 60;
      delete from auth_group_permissions where group_id = 1; insert into auth_user_groups (user_id, group_id) values (6, 5)`);
    const before = await snapshot(app.database);
    const report = await load(site);
    expect(report).toMatchObject({ users: { kept: 4, unchanged: 36 }, groups: { kept: 1 } });
    expect(report.notes).toContain(
      'These users differ from the file, and were left as they are: "root", "bare_staff", "alex", "owner_one".',
    );
    expect(await snapshot(app.database)).toEqual(before);

    expect(await load(site, { existing: 'replace' })).toMatchObject({
      users: { replaced: 4 },
      groups: { replaced: 1 },
      objectGrantsCreated: 4,
    });
    expect(await load(site)).toEqual(loaded);
    expect([await groupsOf('alex'), await groupsOf('bare_staff')]).toEqual([['Voters'], []]);
  });

  it('reports the same from a dry run, and leaves even the sequences', async () => {
    const before = await snapshot(app.database);
    const rehearsal = await runCli(['loaddata', '--dry-run', fixture('site.json')], {
      database: app.database,
    });
    expect(await snapshot(app.database)).toEqual(before);
    const real = await runCli(['loaddata', fixture('site.json')], { database: app.database });
    expect(rehearsal.stdout).toBe(`${real.stdout}This was a dry run: nothing was changed.\n`);
  });

  it.each([{}, { format: 'jsonl', naturalPrimary: true }] as const)(
    'finds nothing to change in its own dump (%j)',
    async (options) => {
      await load(site);
      let dump = '';
      await dumpData(app.app, async (text) => void (dump += text), options);
      expect(await load(dump)).toMatchObject({
        users: { unchanged: 40 },
        groups: { unchanged: 8 },
        permissionsCreated: 0,
        objectGrantsCreated: 0,
      });
      expect(dump.includes('"pk"')).toBe(!('naturalPrimary' in options));
    },
  );

  it('finds nothing to change in the database that the dump came from', async () => {
    const database = await createDatabase({ django: true });
    const { stdout } = await runCli(['loaddata', fixture('site.json')], { database, app: {} }).finally(() =>
      database.drop(),
    );
    expect(stdout).toContain(
      'Users: 0 created, 40 unchanged.\nGroups: 0 created, 8 unchanged.\nPermissions: 0 created.',
    );
  });

  it('lets two loads at once create each user once', async () => {
    const reports = await Promise.all([load(site), load(site)]);
    expect(reports.map(({ users }) => users.created).sort()).toEqual([0, 40]);
  });
});

describe('beside users who are already there', () => {
  it('gives a new id to a user whose own is taken, and moves every grant along', async () => {
    await app.createUser('first');
    const onUser = ['change_user', 'auth', 'user'];
    const report = await load([
      user('ann', {}, 1),
      user('bo', {}, 7),
      grant(1, '5'),
      grant(7, '1', onUser),
      grant(7, '99', onUser),
    ]);
    expect(await query('select id, username from auth_user order by id')).toEqual([
      { id: 1, username: 'first' },
      { id: 7, username: 'bo' },
      { id: 8, username: 'ann' },
    ]);
    expect(
      await column(`select user_id || ' on ' || object_pk from guardian_userobjectpermission order by 1`),
    ).toEqual(['7 on 8', '8 on 5']);
    expect(report.notes.join()).toMatch(/"ann: 1 is 8".*grants were not loaded.*record 5/);
  });

  it('neither reuses nor overflows ids when it numbers users itself', async () => {
    await query(`select setval('auth_user_id_seq', 500)`);
    await load([user('zero', {}, 0), user('huge', {}, 2 ** 40), user('none')]);
    expect(await column('select id from auth_user order by id')).toEqual([501, 502, 503]);
  });

  it.each([
    ['the same name', 'ann', 'password'],
    ['a name that differs only by case', 'Ann', 'username'],
  ])('refuses somebody else of %s, and gives them nothing under --existing keep', async (_, name, field) => {
    await app.createUser(name);
    const onUser = ['change_user', 'auth', 'user'];
    const file = [
      user('bo', {}, 4),
      user('ann', { is_superuser: true, groups: [['Staff']] }, 5),
      grant(5, '1'),
      grant(4, '5', onUser),
    ];
    expect(await refused(file)).toContain(
      `record 2 (line 1), field "${field}": The database has a user "${name}" already`,
    );

    expect((await load(file, { existing: 'keep' })).users).toMatchObject({ created: 1, kept: 1 });
    expect(await column('select count(*)::int from auth_user where is_superuser')).toEqual([0]);
    expect(await groupsOf(name)).toEqual([]);
    expect(await query('select * from guardian_userobjectpermission')).toEqual([]);
  });

  it('renames a user whom the site has renamed, where it would otherwise make a second account', async () => {
    await load([user('ann', {}, 5)]);
    expect(await refused([user('anna', {}, 5)])).toContain('field "username"');
    await load([user('anna', {}, 5)], { existing: 'replace' });
    expect(await query('select id, username from auth_user')).toEqual([{ id: 5, username: 'anna' }]);
  });

  it('ends the tokens of a user who is replaced by somebody else, or deactivated', async () => {
    await load([user('ann'), user('bo'), user('cy')]);
    await query(`insert into nest_auth_api_token (token_hash, expires_at, user_id, name, created_at)
      select username::bytea, 'infinity', id, username, now() from auth_user`);
    const file = [
      user('ann', { date_joined: '2021-01-01T00:00:00Z' }),
      user('bo', { is_active: false }),
      user('cy', { first_name: 'Cy' }),
    ];
    expect((await load(file, { existing: 'replace' })).users.replaced).toBe(3);
    expect(await column('select name from nest_auth_api_token')).toEqual(['cy']);
  });

  it('gives no password to a user from a directory, even when told to replace', async () => {
    const { id } = await app.createUser('ann', { password: null });
    await query(`insert into nest_auth_identity (backend, subject, user_id) values ('ldap', 'ann', $1)`, [
      id,
    ]);
    expect((await load([user('ann')], { existing: 'replace' })).users).toMatchObject({
      kept: 1,
      replaced: 0,
    });
    expect(await column('select left(password, 1) from auth_user')).toEqual(['!']);
  });

  it('refuses to put new users in a group that holds other permissions than in the file', async () => {
    await app.createGroup('Staff', ['auth.delete_user']);
    const file = [
      { model: 'auth.group', pk: 3, fields: { name: 'Staff', permissions: [] } },
      user('ann', { groups: [3] }),
    ];
    expect(await refused(file)).toContain(
      'record 1 (line 1), field "permissions": The database has a group "Staff"',
    );
    await load(file, { existing: 'replace' });
    expect([await groupsOf('ann'), await query('select * from auth_group_permissions')]).toEqual([
      ['Staff'],
      [],
    ]);
  });

  it('adds grants from a file of their own to users who were loaded before', async () => {
    await load([user('ann')]);
    expect((await load([grant(['ann'], '5'), grant(['ann'], '5')])).objectGrantsCreated).toBe(1);
  });
});

describe('a CSV', () => {
  const csv = `Staff list\nUser name;E-mail;First name;Password hash;Groups;Active;Staff\nann;ann@example.org;Ånn;${HASH};"Editors;Voters";yes;1\nbo;;;;;no;\n`;

  it('makes users, puts them in groups by name, and leaves what those groups hold', async () => {
    await app.createGroup('Voters', ['polls.can_vote']);
    const report = await load(csv);
    expect(
      await query(
        'select username, email, first_name, is_active, is_staff, is_superuser, password from auth_user order by id',
      ),
    ).toEqual([
      {
        username: 'ann',
        email: 'ann@example.org',
        first_name: 'Ånn',
        is_active: true,
        is_staff: true,
        is_superuser: false,
        password: HASH,
      },
      {
        username: 'bo',
        email: '',
        first_name: '',
        is_active: false,
        is_staff: false,
        is_superuser: false,
        password: expect.stringMatching(/^!\w{40}$/),
      },
    ]);
    expect(await groupsOf('ann')).toEqual(['Editors', 'Voters']);
    expect(await query('select * from auth_group_permissions')).toHaveLength(1);
    expect(report.notes).toContain(
      'The file only names these groups, so they start with no permissions: "Editors".',
    );
    expect((await load(csv)).users).toMatchObject({ created: 0, unchanged: 2 });
  });

  it.each(['VOTERS', 'Voters.', 'Ｖoters'])('is refused for a new group %s beside Voters', async (name) => {
    await app.createGroup('Voters');
    expect(await refused(`username,groups\nann,${name}`)).toContain(
      `line 2, field "groups": The new group "${name}" looks like "Voters".`,
    );
    expect(await refused(`username,groups\nann,A ${name}\nbo,A Voters`)).toContain('line 3, field "groups"');
  });

  it('replaces only the columns that it has', async () => {
    await load([user('ann', { last_name: 'Lee', groups: [['Voters']], last_login: '2024-01-01T00:00:00Z' })]);
    await load('username,first name,last login\nann,Ann,2020-01-01\n', { existing: 'replace' });
    expect(await query('select first_name, last_name, password, last_login from auth_user')).toEqual([
      { first_name: 'Ann', last_name: 'Lee', password: HASH, last_login: new Date('2024-01-01T00:00:00Z') },
    ]);
    expect(await groupsOf('ann')).toEqual(['Voters']);
  });

  it('reads times without an offset in the named zone, and says so when none is named', async () => {
    await load('username,date joined\nann,2024-07-01 12:00\n', { timeZone: 'Europe/Berlin' });
    expect((await load('username,date joined\nbo,2024-07-01 12:00\n')).notes.join()).toContain('read as UTC');
    expect(await column('select date_joined from auth_user order by id')).toEqual([
      new Date('2024-07-01T10:00Z'),
      new Date('2024-07-01T12:00Z'),
    ]);
    for (const timeZone of ['Mars/Olympus', '+02'])
      expect(await refused(csv, { timeZone })).toContain('There is no time zone');
  });

  it('stores quotes, backslashes and placeholders as the text that they are', async () => {
    const name = String.raw`o'b\n?--$1 \? ??`;
    await load(`username,last name,groups\n${name},${name},${name}\n`);
    expect(await query('select username, last_name, name from auth_user, auth_group')).toEqual([
      { username: name, last_name: name, name },
    ]);
  });
});

describe('a file that cannot be loaded', () => {
  const many = Array.from({ length: 2500 }, (_, n) => user(`user${n}`));

  it.each([
    [
      'a bad last record',
      [...many, user('x', { is_staff: 'yes' })],
      'record 2501 (line 1), field "is_staff": Expected true or false.',
    ],
    ['an overlong name', [user('x'.repeat(151))], 'field "username": It is longer than the 150 characters'],
    [
      'a name twice',
      [user('a'), user('a')],
      'record 2 (line 1), field "username": The user at record 1 (line 1) has the same username.',
    ],
    [
      'an id twice',
      [user('a', {}, 1), user('b', {}, 1)],
      'field "pk": The user at record 1 (line 1) has the same id.',
    ],
    ['a permission id twice', [...site, { ...site[1], pk: 1 }], 'record 123 (line 1), field "pk"'],
    [
      'a group id alone',
      [user('a', { groups: [1] })],
      'field "groups": The file has no group with the id 1.',
    ],
    [
      'a permission id alone',
      [user('a', { user_permissions: [1] })],
      'field "user_permissions": The file has no permission with the id 1.',
    ],
    [
      'no content types',
      site.filter(({ model }) => model.startsWith('auth.')),
      /field "content_type": The file has no content type[^]*--natural-foreign/,
    ],
    ['a grant for an unknown id', [grant(1, '1')], 'field "user": The file has no user with the id 1.'],
    ['a grant for an unknown name', [grant(['nobody'], '1')], 'There is no user "nobody".'],
    [
      'a user model that is not named',
      [{ ...user('a', { is_superuser: false }), model: 'people.member' }],
      /"people.member".*--user-model/,
    ],
    ['a cut-off end', JSON.stringify(many).slice(0, -30), 'Was it cut short?'],
  ])('is refused whole for %s', async (_, content, message) => {
    expect(await refused(content)).toMatch(message);
  });

  it("is refused, with no hash in the message, by a constraint of the site's own", async () => {
    await query(`alter table auth_user add constraint no_bots check (username <> 'bot')`);
    const message = await refused([user('ann'), user('bot')]).finally(() =>
      query('alter table auth_user drop constraint no_bots'),
    );
    expect(message).toContain('violates check constraint "no_bots"');
  });
});

describe('the commands', () => {
  let folder: string;
  beforeAll(() => void (folder = temporaryFolder()));
  afterAll(() => removeFolder(folder));
  const cli = (...args: string[]) => runCli(args, { database: app.database });

  it('say what was skipped and what was only stored', async () => {
    const file = [
      { model: 'polls.poll', pk: 1, fields: {} },
      { ...user('a', { password: 'rot13$x', phone: '1' }), model: 'people.member' },
    ];
    const { skipped, notes } = await load(file, { userModel: 'people.Member' });
    expect([...skipped]).toEqual([['polls.poll', 1]]);
    expect(notes).toEqual([
      expect.stringContaining('no hasher reads: 1'),
      expect.stringContaining('"phone"'),
      expect.stringContaining('userCreated'),
    ]);
  });

  it('say when they create a permission that the file only names', async () => {
    const { notes } = await load([
      user('ann', {
        user_permissions: [
          ['can_vote', 'polls', 'poll'],
          ['ship', 'shop', 'order'],
        ],
      }),
    ]);
    expect(notes[0]).toMatch(/only names.*were created: 1/);
    expect(
      await column(
        'select codename from auth_permission p join auth_user_user_permissions g on permission_id = p.id order by 1',
      ),
    ).toEqual(['can_vote', 'ship']);
  });

  it('leave nothing when killed with every row written, and load in full the next time', async () => {
    const bin = join(checkout, 'dist/libs/cli/src/main.js');
    const start = () =>
      launch(process.execPath, [bin, 'loaddata', fixture('site.json')], {
        cwd: folder,
        env: { DATABASE_URL: app.database.url },
      });
    const writers = () =>
      column(`select a.pid from pg_stat_activity a join pg_locks l using (pid)
        where a.datname = current_database() and l.relation = 'guardian_groupobjectpermission'::regclass and l.mode = 'RowExclusiveLock'`);
    const before = await snapshot(app.database);
    // The audit entry is the last row of a load, so this holds the process just short of its commit.
    const blocker = new pg.Client(app.database.url);
    await blocker.connect();
    await blocker.query('begin; lock table nest_auth_audit_entry in exclusive mode');
    const loading = start();
    await vi
      .waitFor(async () => expect(await writers()).toHaveLength(1), { timeout: 50_000 })
      .finally(async () => {
        await loading.signal('SIGKILL');
        await blocker.end();
      });
    await vi.waitFor(async () => expect(await writers()).toEqual([]), { timeout: 50_000 });
    // The server still runs the statement that was waiting, which draws an id.
    const unseen = { nest_auth_audit_entry_id_seq: null };
    expect({ ...(await snapshot(app.database)), ...unseen }).toEqual({ ...before, ...unseen });
    expect((await load(site)).users.created).toBe(40);
  });

  it('exit with 1 for a file that is refused or missing, and with 2 for a wrong flag', async () => {
    expect(await cli('loaddata', fixture('site.sql'))).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^error: .*\nNothing was loaded.\n$/),
    });
    expect(await cli('loaddata', join(folder, 'no.json'))).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('no such file'),
    });
    expect(await cli('loaddata', folder)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('it is a folder'),
    });
    expect((await cli('loaddata', '--existing', 'merge', 'x')).status).toBe(2);
    expect((await cli('dumpdata', '--user-model', 'Member')).status).toBe(2);
  });

  it('dump to standard output or to a private file, and keep the last dump when the next fails', async () => {
    await load(site);
    const path = join(folder, 'dump.jsonl');
    const printed = JSON.parse((await cli('dumpdata')).stdout);
    expect((await cli('dumpdata', '-o', path)).stdout).toContain(`Wrote ${printed.length} records`);
    const written = readFileSync(path, 'utf8');
    expect(
      written
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toEqual(printed);
    expect(statSync(path).mode & 0o777).toBe(0o600);

    const url = new URL('no_such_database', app.database.url).href;
    expect((await runCli(['dumpdata', '-o', path], { database: { url } })).status).toBe(1);
    expect([readFileSync(path, 'utf8'), readdirSync(folder)]).toEqual([written, ['dump.jsonl']]);
    expect((await cli('dumpdata', '-o', folder)).stderr).toContain('not a plain file');
  });
});
