import { ApiTokens, AuditTrail, modelBackend } from 'nestjs-contrib-auth';
import {
  ldapBackend,
  type LdapBackendOptions,
  LdapSyncFailed,
  type LdapSyncProgress,
} from 'nestjs-contrib-auth/ldap';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { runCli } from '../support/cli.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { deletion, modification } from './support/ldif.js';
import {
  GROUPS,
  type OpenLdap,
  PEOPLE,
  personLdif,
  READER,
  ROOT,
  SECRET,
  startOpenLdap,
} from './support/openldap.js';
import { deadUrl, startProxy } from './support/proxy.js';
import { emptyTables, type Site, siteForTest } from './support/site.js';

let database: TestDatabase;
let ldap: OpenLdap;
beforeAll(async () => {
  // As by default, the limit also holds for the total of a paged search.
  [database, ldap] = await Promise.all([createDatabase(), startOpenLdap('sizelimit 30')]);
});
afterAll(() => Promise.all([database.drop(), ldap.close()]));
beforeEach(() => emptyTables(database));

const groups = { searchBase: GROUPS, nested: true, mirror: true };
const backend = (options: Partial<LdapBackendOptions> = {}) =>
  ldapBackend({
    url: ldap.url,
    ...READER,
    searchBase: PEOPLE,
    driver: 'ldapts',
    timeout: 30_000,
    groups,
    ...options,
  });
const siteWith = (options?: Partial<LdapBackendOptions>) =>
  siteForTest(database, [backend(options), modelBackend()]);
const numbered = (prefix: string, count: number) =>
  Array.from({ length: count }, (_, index) => `${prefix}${index}`);
const snapshot = () =>
  database.query(`select u.*, array(select group_id from auth_user_groups where user_id = u.id order by 1) as groups,
    (select count(*) from nest_auth_session) as sessions, (select count(*) from auth_group) as all_groups from auth_user u order by id`);

/** Adds the people to the directory, logs them in, and gives their DNs. */
async function enrol(site: Site, names: string[]): Promise<string[]> {
  await ldap.change(names.map((name) => personLdif(name)).join(''));
  for (const name of names) await site.authenticate(name, SECRET);
  return names.map((name) => `uid=${name},${PEOPLE}`);
}

describe('LdapService.sync', () => {
  it('deactivates the gone, the disabled and the refused, for good, and touches nobody else', async () => {
    const banned = await ldap.addGroup('banned', []);
    const names = ['gone', 'locked', 'denied', 'moved', 'guessed'];
    const [gone, locked, denied, moved, guessed] = (await enrol(await siteWith(), names)) as [
      string,
      string,
      string,
      string,
      string,
    ];
    const crew = await ldap.addGroup('crew', [gone, locked, denied, moved, guessed]);
    const site = await siteWith({
      searchFilter: '(&(uid={{username}})(!(employeeType=left)))',
      groups: { ...groups, deny: banned, flags: { isSuperuser: crew } },
    });
    await site.createUser('local');
    const sessions = await Promise.all(names.map((name) => site.login(name, SECRET)));
    await site.get(ApiTokens).create((await site.authenticate('gone', SECRET))!, { name: 'script' });
    await ldap.change(
      deletion(gone) +
        modification(locked, 'add', 'pwdAccountLockedTime', '000001010000Z') +
        modification(banned, 'add', 'member', denied) +
        modification(moved, 'add', 'employeeType', 'left') +
        modification(guessed, 'add', 'pwdAccountLockedTime', '20200101000000Z'),
    );

    const [report] = await site.sync();
    const reasons = Object.fromEntries(
      report!.changes.map((change) => [change.username, change.deactivated]),
    );
    expect(reasons).toEqual({ gone: 'gone', locked: 'disabled', denied: 'refused', moved: 'gone' });
    const active = await database.query(
      'select username from auth_user where is_active or is_superuser order by 1',
    );
    expect(active.map((row) => row.username)).toEqual(['guessed', 'local']);
    expect(await site.groupsOf('gone')).toEqual([]);
    expect(await database.query('select id from nest_auth_api_token')).toEqual([]);
    expect((await site.sync())[0]!.changes).toEqual([]);

    await database.query('update auth_user set is_active = true');
    const answers = await Promise.all(sessions.map(({ client }) => client.get('/me')));
    expect(answers.map(({ status }) => status)).toEqual([401, 401, 401, 401, 200]);
  });

  it('refreshes names, groups and flags for an open session, just as its dry run said', async () => {
    const dn = await ldap.addPerson('climber');
    const [old, next] = [await ldap.addGroup('old', [dn]), await ldap.addGroup('next', [])];
    const site = await siteWith({ groups: { ...groups, flags: { isStaff: next } } });
    const { body, client } = await site.login('climber', SECRET);
    await ldap.change(
      deletion(old) +
        modification(next, 'add', 'member', dn) +
        modification(dn, 'add', 'mail', 'c@Example.org'),
    );

    const before = await snapshot();
    const dry = await site.sync({ dryRun: true });
    expect(await snapshot()).toEqual(before);
    const change = {
      userId: body.id,
      username: 'climber',
      fields: { email: 'c@example.org', isStaff: true },
      joined: ['next'],
      left: ['old'],
    };
    expect(dry).toEqual([{ backend: 'ldap', checked: 1, changes: [change] }]);

    expect(await site.sync()).toEqual(dry);
    expect((await client.get('/me')).body).toMatchObject(change.fields);
    expect(await site.groupsOf('climber')).toEqual(['next']);
    expect(await site.get(AuditTrail).find({ action: 'group_removed' })).toMatchObject([
      { details: { group: 'old' } },
    ]);
    expect((await site.sync())[0]!.changes).toEqual([]);
  });

  it("gets past the server's size limit, with progress, and stops at suspiciously many leavers unless forced", async () => {
    const site = await siteWith({ groups: undefined });
    const dns = await enrol(site, numbered('many', 130));
    await ldap.change(deletion(dns[129]!));
    const progress: LdapSyncProgress[] = [];
    const [report] = await site.sync({ onProgress: (step) => progress.push(step) });
    expect(report).toMatchObject({ checked: 130, changes: [{ username: 'many129' }] });
    expect(progress.map(({ stage, done, total }) => `${stage} ${done}/${total}`)).toEqual([
      'reading 100/130',
      'reading 130/130',
      'writing 1/1',
    ]);

    await ldap.change(dns.slice(0, 26).map(deletion).join(''));
    const before = await snapshot();
    await expect(site.sync()).rejects.toThrow('26 of 129 active users would be deactivated');
    expect(await snapshot()).toEqual(before);
    expect((await site.sync({ force: true }))[0]!.changes).toHaveLength(26);
  });

  it('changes nothing after a search that fails or is suspiciously empty', async () => {
    const site = await siteWith();
    const [leaver] = await enrol(site, ['leaver', 'other']);
    await site.login('mira', 'plum-Tree-41');
    await ldap.change(deletion(leaver!));
    const breaking = await startProxy(ldap.url, ({ sent }) =>
      sent.includes('cn=staff') ? 'reset' : undefined,
    );
    const before = await snapshot();
    const faults: [Partial<LdapBackendOptions>, string][] = [
      [{ url: await deadUrl() }, '"connect" failed'],
      [{ bindCredentials: 'stale' }, '"service bind" failed'],
      [{ searchBase: [PEOPLE, `ou=missing,${ROOT}`] }, 'no such object'],
      [{ searchBase: GROUPS }, 'Nobody in'],
      [{ attributes: { id: 'employeeNumber' } }, 'Nobody in'],
      [{ groups: { ...groups, type: 'groupOfUniqueNames' } }, '"groups" failed'],
      [{ url: breaking.url }, '"groups" failed'],
    ];
    for (const [options, reason] of faults) {
      await expect((await siteWith(options)).sync({ force: true })).rejects.toThrow(reason);
    }
    await expect((await siteWith({ searchBase: `ou=services,${ROOT}` })).sync()).rejects.toThrow(
      '3 of 3 active',
    );
    await expect(site.sync({ dryrun: true } as object)).rejects.toThrow('unknown option "dryrun"');
    expect(await snapshot()).toEqual(before);
  });

  it('syncs the other directories when one fails', async () => {
    const site = await siteForTest(database, [backend({ name: 'down', url: await deadUrl() }), backend()]);
    await ldap.change(deletion((await enrol(site, ['solo']))[0]!));
    const error = await site.sync().catch((thrown) => thrown);
    expect(error).toBeInstanceOf(LdapSyncFailed);
    expect(error.reports).toMatchObject([{ backend: 'ldap', changes: [{ deactivated: 'gone' }] }]);
    expect(await site.sync({ backend: 'ldap' })).toHaveLength(1);
  });

  it('brings back somebody who returns only with reactivate', async () => {
    const site = await siteWith();
    const [dn] = await enrol(site, ['returner']);
    await ldap.change(modification(dn!, 'add', 'pwdAccountLockedTime', '000001010000Z'));
    await site.sync();
    await ldap.change(modification(dn!, 'delete', 'pwdAccountLockedTime', []));
    await site.sync();
    expect((await site.row('returner'))?.is_active).toBe(false);
    await (await siteWith({ reactivate: true })).sync();
    expect((await site.row('returner'))?.is_active).toBe(true);
  });

  it('works with userDN, and with a filter whose matching rule takes no wildcard', async () => {
    await enrol(await siteWith(), ['exact']);
    for (const options of [
      { searchBase: undefined, userDN: `uid={{username}},${PEOPLE}` },
      { searchFilter: '(uid:caseExactMatch:={{username}})' },
    ]) {
      expect(await (await siteWith(options)).sync()).toEqual([{ backend: 'ldap', checked: 1, changes: [] }]);
    }
  });
});

describe("a person in more groups than the server's size limit", () => {
  it('gets them all where the server pages, and 503 where it does not', async () => {
    const paging = await startOpenLdap('sizelimit size=30 size.prtotal=unlimited');
    onTestFinished(() => paging.close());
    for (const server of [paging, ldap]) {
      const dn = await server.addPerson('joiner');
      await server.change(
        numbered('club', 31)
          .map((cn) => `dn: cn=${cn},${GROUPS}\nobjectClass: groupOfNames\nmember: ${dn}\n\n`)
          .join(''),
      );
    }
    const site = await siteWith({ url: paging.url });
    expect((await site.login('joiner', SECRET)).status).toBe(200);
    expect((await (await siteWith()).login('joiner', SECRET)).status).toBe(503);
    expect(await site.groupsOf('joiner')).toHaveLength(31);
  });
});

const nestAuth = (args: string[], ...options: Partial<LdapBackendOptions>[]) =>
  runCli(['ldap', ...args], { database, app: { auth: { backends: options.map(backend) } } });

describe('nest-auth ldap sync', () => {
  it('prints each change and its progress, and with --dry-run makes none', async () => {
    const site = await siteWith();
    const [quitter, worker] = await enrol(site, ['quitter', 'worker']);
    await ldap.change(deletion(quitter!) + modification(worker!, 'replace', 'sn', 'Ost'));
    await ldap.addGroup('shift', [worker!]);
    const dry = await nestAuth(['sync', '--dry-run'], {});
    expect(dry.stdout).toContain('nothing was changed');
    expect((await site.row('quitter'))?.is_active).toBe(true);

    const { status, stdout, stderr } = await nestAuth(['sync'], {});
    expect(status).toBe(0);
    expect(stdout.trim().split('\n').sort()).toEqual([
      'ldap: 2 checked, 1 updated, 1 deactivated.',
      'quitter: deactivated (gone)',
      'worker: lastName = "Ost", joins "shift"',
    ]);
    expect(stderr).toContain('ldap: reading 2 of 2');
    expect((await site.row('quitter'))?.is_active).toBe(false);
  });

  it('exits with 1 for suspiciously many leavers, until --force', async () => {
    await ldap.change((await enrol(await siteWith(), numbered('all', 3))).map(deletion).join(''));
    expect(await nestAuth(['sync'], {})).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('--force'),
    });
    expect(await nestAuth(['sync', '--force'], {})).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('3 deactivated'),
    });
  });

  it('needs an app that has that directory', async () => {
    expect(await runCli(['ldap', 'sync'], { database })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--app'),
    });
    expect(await runCli(['ldap', 'sync'], { database, app: {} })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('no directory'),
    });
    expect((await nestAuth(['sync', '--backend', 'ad'], {})).stderr).toContain('The app has "ldap"');
  });
});

describe('nest-auth ldap check', () => {
  it('shows each step, and what a login would make of the person, and changes nothing', async () => {
    const options = {
      starttls: true,
      tlsOptions: { ca: ldap.ca },
      groups: { ...groups, flags: { isStaff: `cn=staff,${GROUPS}` } },
    };
    const { status, stdout } = await nestAuth(['check', 'MIRA'], options);
    expect(status).toBe(0);
    expect(stdout.match(/(?<=^ {2}ok +)\S+/gm)).toEqual([
      'connect',
      'TLS',
      'service',
      'search',
      'groups',
      'user',
    ]);
    for (const line of ['email: mira@example.org', 'mirrored: engineering; everyone; staff', 'isStaff: true'])
      expect(stdout).toContain(line);
    expect(stdout).not.toContain(READER.bindCredentials);
    expect(await snapshot()).toEqual([]);
    expect((await nestAuth(['check'], options)).status).toBe(0);
  });

  it.each<
    [
      string,
      string,
      string[],
      () => Partial<LdapBackendOptions> | Promise<Partial<LdapBackendOptions>>,
      string,
    ]
  >([
    ['a dead replica', 'connect', [], async () => ({ url: [ldap.url, await deadUrl()] }), 'Start the server'],
    ['an unknown CA', 'TLS', [], () => ({ starttls: true }), 'tlsOptions.ca'],
    [
      'ldaps:// on the plain port',
      'TLS',
      [],
      () => ({ url: ldap.url.replace('ldap', 'ldaps') }),
      'fits the port',
    ],
    [
      'ldap:// on the TLS port',
      'service bind',
      [],
      () => ({ url: ldap.ldapsUrl.replace('ldaps', 'ldap') }),
      'fits the port',
    ],
    ['a wrong service password', 'service bind', [], () => ({ bindCredentials: 'stale' }), 'bindCredentials'],
    ['no service account', 'search', [], () => ({ bindDN: undefined, bindCredentials: undefined }), 'bindDN'],
    [
      'a filter that finds nobody',
      'search',
      ['mira'],
      () => ({ searchFilter: '(sAMAccountName={{username}})' }),
      'searchFilter',
    ],
    ['an ambiguous name', 'search', ['twin'], () => ({}), 'Rename one'],
    [
      'a wrong group type',
      'groups',
      [],
      () => ({ groups: { searchBase: GROUPS, type: 'posixGroup' } }),
      'groups.type',
    ],
    [
      'a misspelt group',
      'groups',
      [],
      () => ({ groups: { ...groups, flags: { isStaff: `cn=staf,${GROUPS}` } } }),
      'groups.flags.isStaff',
    ],
    [
      'a person outside require',
      'groups',
      ['lupe'],
      () => ({ groups: { ...groups, require: `cn=staff,${GROUPS}` } }),
      'groups.require',
    ],
  ])('for %s names the step "%s" and the fix', async (_, step, args, options, fix) => {
    const { status, stdout, stderr } = await nestAuth(['check', ...args], await options());
    expect(status).toBe(1);
    expect(stdout).toMatch(new RegExp(`failed +${step} [^]*Fix: .*${fix}`));
    expect(stderr).toContain(`The step "${step}" failed`);
  });

  it('tells of a local user who is in the way, or inactive', async () => {
    const site = await siteWith();
    await site.createUser('mira');
    expect((await nestAuth(['check', 'mira'], {})).stdout).toMatch(/failed +user +The name is taken/);
    expect((await nestAuth(['check', 'mira'], { link: true })).stdout).toContain('The first login links it');
    await enrol(site, ['idle']);
    await database.query('update auth_user set is_active = false');
    expect((await nestAuth(['check', 'idle'], {})).stdout).toMatch(/failed +user .*is inactive/);
  });

  it('is content when one directory of several has the person', async () => {
    const directories = [{}, { name: 'robots', searchBase: `ou=services,${ROOT}` }];
    expect((await nestAuth(['check', 'backup'], ...directories)).status).toBe(0);
    expect((await nestAuth(['check', 'nobody'], ...directories)).status).toBe(1);
  });
});
