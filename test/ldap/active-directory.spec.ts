import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { activeDirectoryBackend, type ActiveDirectoryBackendOptions } from 'nestjs-contrib-auth/ldap';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { startApp } from '../support/app.js';
import { runCli } from '../support/cli.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { deletion, ldifOf, modification, renaming } from './support/ldif.js';
import { DOMAIN, DOMAIN_ROOT, type Samba, startSamba } from './support/samba.js';
import { DRIVERS, emptyTables, siteForTest } from './support/site.js';

const SECRET = 'Tide-Table-19';
const TEAMS = `OU=Teams,${DOMAIN_ROOT}`;
const inUsers = (cn: string) => `CN=${cn},CN=Users,${DOMAIN_ROOT}`;
const team = (cn: string) => `CN=${cn},${TEAMS}`;
const RIN = inUsers('Vale\\, Rin');
/** The first is no UTF-8. The bytes of the second are, and begin like a byte-order mark. */
const GUIDS = { rin: 'fffe80c3-a0ff-4d9c-b1e2-f00d8badc0de', jost: '41bfbbef-4342-4544-4647-48494a4b4c4d' };

const IN_2012 = '130000000000000000';

const person = (dn: string, name: string, attributes = {}) =>
  ldifOf(dn, {
    objectClass: 'user',
    sAMAccountName: name,
    userAccountControl: '512',
    unicodePwd: Buffer.from(`"${SECRET}"`, 'utf16le'),
    ...attributes,
  });
const group = (dn: string, member: string[]) => ldifOf(dn, { objectClass: 'group', member });

let database: TestDatabase;
let samba: Samba;
beforeAll(async () => {
  const ldif = [
    ldifOf(TEAMS, { objectClass: 'organizationalUnit' }),
    person(inUsers('reader'), 'reader'),
    person(RIN, 'rin', {
      objectGUID: GUIDS.rin,
      givenName: 'Rin',
      sn: 'Vale',
      mail: 'rin@example.org',
      userPrincipalName: 'rin.vale@example.org',
    }),
    person(inUsers('Jörn Ost'), 'jost', { objectGUID: GUIDS.jost }),
    person(inUsers('Kim Sol (temp)'), 'ksol'),
    person(inUsers('off'), 'off', { userAccountControl: '514' }),
    person(inUsers('lapsed'), 'lapsed', { accountExpires: IN_2012 }),
    person(inUsers('fresh'), 'fresh', { pwdLastSet: '0' }),
    person(inUsers('curfew'), 'curfew', { logonHours: Buffer.alloc(21) }),
    person(inUsers('stale'), 'stale'),
    group(team('Ring A'), [RIN, inUsers('Jörn Ost'), inUsers('Kim Sol (temp)')]),
    group(inUsers('Ring B'), [team('Ring A')]),
    group(team('Admins'), [inUsers('Ring B')]),
    group(team('Everybody'), [inUsers('Domain Users')]),
  ];
  [database, samba] = await Promise.all([
    createDatabase(),
    startSamba(ldif.join(''), modification(inUsers('stale'), 'replace', 'pwdLastSet', IN_2012)),
  ]);
  await samba.change(
    modification(team('Ring A'), 'add', 'member', inUsers('Ring B')) +
      modification(DOMAIN_ROOT, 'replace', 'lockoutThreshold', '8'),
  );
}, 300_000);
afterAll(() => Promise.all([database?.drop(), samba?.close()]));
beforeEach(() => emptyTables(database));

const backend = (options: Partial<ActiveDirectoryBackendOptions> = {}) =>
  activeDirectoryBackend({
    url: samba.ldapsUrl,
    tlsOptions: { ca: samba.ca },
    domain: DOMAIN,
    bindDN: `reader@${DOMAIN}`,
    bindCredentials: SECRET,
    timeout: 30_000,
    ...options,
  });

describe.each(DRIVERS)('with %s', (driver) => {
  const siteWith = (options?: Partial<ActiveDirectoryBackendOptions>) =>
    siteForTest(database, [backend({ driver, ...options })]);

  it('finds one account from the domain root under each way to spell its name', async () => {
    const site = await siteWith();
    for (const name of [
      'rin',
      'Rin',
      'ｒｉｎ',
      'EXAMPLE\\rin',
      'example\\RIN',
      `${DOMAIN}\\rin`,
      'rin@AD.example.org',
      'rin.vale@example.org',
    ]) {
      const { body } = await site.login(name, SECRET);
      expect(body, name).toMatchObject({
        username: 'rin',
        firstName: 'Rin',
        lastName: 'Vale',
        email: 'rin@example.org',
      });
    }
    expect(await database.query('select id from auth_user')).toHaveLength(1);
  });

  it("refuses another domain's name, half a name, and a name that Samba would cut at a NUL", async () => {
    const site = await siteWith();
    for (const name of [
      'OTHER\\rin',
      'AD\\rin',
      '\\rin',
      'rin@other.example',
      'EXAMPLE\\',
      `@${DOMAIN}`,
      'ri*',
      'rin\0x',
    ]) {
      expect(await site.authenticate(name, SECRET), name).toBeNull();
    }
    expect((await (await siteWith({ netbiosName: 'AD' })).login('AD\\rin', SECRET)).status).toBe(200);
  });

  it('counts the failures under all spellings together', async () => {
    const site = await siteForTest(database, [backend({ driver })], { lockout: { attempts: 3 } });
    for (const name of ['ksol', 'EXAMPLE\\ksol', `ksol@${DOMAIN}`])
      expect((await site.login(name, 'wrong')).status).toBe(401);
    expect((await site.login('ksol', SECRET)).status).toBe(429);
  });

  it('ties users to their GUID, whatever its bytes, at login and in a sync', async () => {
    const site = await siteWith();
    for (const name of Object.keys(GUIDS)) await site.login(name, SECRET);
    const rows = await database.query('select subject from nest_auth_identity order by id');
    expect(rows.map((row) => row.subject)).toEqual(Object.values(GUIDS));
    expect(await site.sync()).toEqual([{ backend: 'activeDirectory', checked: 2, changes: [] }]);
  });

  it.each([
    ['off', 'account_disabled'],
    ['lapsed', 'account_expired'],
    ['fresh', 'password_must_change'],
    ['curfew', 'login_restricted'],
    ['stale', 'password_expired'],
  ])('tells %s of %s only for the right password', async (name, code) => {
    const site = await siteWith();
    expect(await site.login(name, SECRET)).toMatchObject({ status: 401, body: { code } });
    expect((await site.login(name, 'wrong')).body).toEqual((await site.login('nobody', 'wrong')).body);
    expect(await site.row(name)).toBeUndefined();
  });

  it('does not tell that an account is locked', async () => {
    const name = `locked-${driver.slice(0, 4)}`;
    await samba.change(person(inUsers(name), name));
    const site = await siteWith();
    expect((await site.login(name, SECRET)).status).toBe(200);
    for (let tries = 0; tries < 8; tries++) await site.login(name, 'wrong');
    expect((await site.login(name, SECRET)).body).toEqual((await site.login('nobody', 'wrong')).body);
  });

  it('follows nested groups through a cycle and another folder, and the primary group', async () => {
    const groups = {
      searchBase: TEAMS,
      mirror: true,
      require: inUsers('Domain Users'),
      flags: { isSuperuser: team('Admins') },
    };
    const site = await siteWith({ groups });
    for (const name of ['rin', 'jost', 'ksol']) {
      expect((await site.login(name, SECRET)).body.isSuperuser).toBe(true);
      expect(await site.groupsOf(name)).toEqual(['Admins', 'Everybody', 'Ring A']);
    }
    expect((await site.login('reader', SECRET)).body.isSuperuser).toBe(false);
    expect(
      (await (await siteWith({ groups: { deny: inUsers('Domain Users') } })).login('rin', SECRET)).status,
    ).toBe(401);
  });

  it('logs in over StartTLS, and names the fix for a bind in clear', async () => {
    expect((await (await siteWith({ url: samba.url, starttls: true })).login('rin', SECRET)).status).toBe(
      200,
    );
    const clear = await siteWith({ url: samba.url, tlsOptions: undefined });
    expect((await clear.login('rin', SECRET)).status).toBe(503);
    expect(clear.log()).toContain('The server wants encryption');
  });

  it("does not take the service account's state for the user's", async () => {
    const site = await siteWith({ bindDN: `off@${DOMAIN}` });
    expect((await site.login('rin', SECRET)).status).toBe(503);
    expect(site.log()).toMatch(/Configuration error.*"service bind" failed/);
  });
});

it('syncs: the deleted, disabled and expired lose their sessions, and the renamed keep theirs', async () => {
  const names = ['gone', 'disabled', 'expired', 'renamed'];
  await samba.change(names.map((name) => person(inUsers(name), name)).join(''));
  const site = await siteForTest(database, [backend({ groups: { mirror: true } })]);
  const sessions = await Promise.all(names.map((name) => site.login(name, SECRET)));
  await samba.change(
    deletion(inUsers('gone')) +
      modification(inUsers('disabled'), 'replace', 'userAccountControl', '514') +
      modification(inUsers('expired'), 'replace', 'accountExpires', IN_2012) +
      modification(inUsers('renamed'), 'replace', 'sAMAccountName', 'anew') +
      renaming(inUsers('renamed'), 'CN=anew'),
  );
  const [report] = await site.sync();
  const outcomes = Object.fromEntries(
    report!.changes.map((change) => [change.username, change.deactivated ?? change.fields]),
  );
  expect(outcomes).toEqual({
    gone: 'gone',
    disabled: 'disabled',
    expired: 'expired',
    renamed: { username: 'anew' },
  });
  const answers = await Promise.all(sessions.map(({ client }) => client.get('/me')));
  expect(answers.map(({ status }) => status)).toEqual([401, 401, 401, 200]);
  expect(await site.groupsOf('anew')).toEqual(['Domain Users', 'Everybody', 'Users']);
});

it("tells the reason on the login page, in the browser's language", async () => {
  const app = await startApp({
    database,
    auth: { backends: [backend()] },
    imports: [AccountsModule.register()],
  });
  onTestFinished(app.close);
  const submit = (username: string) =>
    app.client({ 'accept-language': 'de' }).submit('/accounts/login/', { username, password: SECRET });
  expect((await submit('EXAMPLE\\stale')).text).toContain('Ihr Passwort ist abgelaufen.');
  expect((await submit('EXAMPLE\\rin')).headers.location).toBe('/accounts/profile/');
});

it('is walked by ldap check', async () => {
  const app = { auth: { backends: [backend({ groups: {} })] } };
  const { status, stdout } = await runCli(['ldap', 'check', 'EXAMPLE\\rin'], { database, app });
  expect(status).toBe(0);
  expect(stdout).toContain(`objectGUID: ${GUIDS.rin}`);
  expect(stdout).toContain('member of: Admins; Domain Users; Everybody; Ring A; Ring B; Users');
  expect((await runCli(['ldap', 'check', 'off'], { database, app })).stdout).toMatch(
    /failed +search .*is disabled/,
  );
});
