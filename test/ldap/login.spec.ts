import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { Client } from 'ldapts';
import { AuditTrail, modelBackend, passportBackend } from 'nestjs-contrib-auth';
import { ldapBackend, type LdapBackendOptions, type LdapGroupOptions } from 'nestjs-contrib-auth/ldap';
import LdapStrategy from 'passport-ldapauth';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { Identities } from '#auth';
import { PASSWORD } from '../support/app.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { deletion, ldifOf, modification, renaming } from './support/ldif.js';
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
import { DRIVERS, emptyTables, siteForTest } from './support/site.js';

const { cases } = JSON.parse(
  readFileSync(new URL('../fixtures/ldap/expected.json', import.meta.url), 'utf8'),
);
const MIRA = ['mira', 'plum-Tree-41'] as const;
const TOBIN = ['tobin', 'kettle.9.north'] as const;
const group = (name: string) => `cn=${name},${GROUPS}`;

let database: TestDatabase;
beforeAll(async () => {
  database = await createDatabase();
  return () => database.drop();
});
beforeEach(() => emptyTables(database));

describe.each(DRIVERS)('with %s', (driver) => {
  let ldap: OpenLdap;
  beforeAll(async () => {
    ldap = await startOpenLdap('allow bind_anon_dn');
  });
  afterAll(() => ldap.close());

  const backend = (options: Partial<LdapBackendOptions> = {}) =>
    ldapBackend({ url: ldap.url, ...READER, searchBase: PEOPLE, driver, timeout: 30_000, ...options });
  const siteWith = (options?: Partial<LdapBackendOptions>) =>
    siteForTest(database, [backend(options), modelBackend()]);
  const siteWithGroups = (groups: LdapGroupOptions) =>
    siteWith({ groups: { searchBase: GROUPS, ...groups } });

  describe("django-auth-ldap's answers", () => {
    it.each<[string, string, LdapGroupOptions]>([
      ['direct groups', 'directGroups', { searchBase: GROUPS }],
      ['nested groups', 'nestedGroups', { searchBase: GROUPS, nested: true }],
      ['posix groups', 'posixGroups', { searchBase: `ou=posix,${ROOT}`, type: 'posixGroup' }],
      ['direct groups by memberOf', 'directGroups', { type: 'memberOf' }],
    ])('are ours in every case, with %s', async (_, key, groups) => {
      const site = await siteWith({ groups: { ...groups, mirror: true } });
      expect(cases).toHaveLength(27);
      for (const { why, username, password, user: expected } of cases) {
        await emptyTables(database);
        const user = await site.authenticate(username, password);
        const ours = user && [
          user.username,
          user.firstName,
          user.lastName,
          user.email,
          await site.groupsOf(user.username),
        ];
        const theirs = expected && [
          expected.username,
          expected.firstName,
          expected.lastName,
          expected.email,
          expected[key],
        ];
        expect(ours, why).toEqual(theirs);
      }
    });
  });

  describe('what is typed', () => {
    it('refuses an empty password, which this server takes as an anonymous bind', async () => {
      const bare = new Client({ url: ldap.url });
      await expect(bare.bind(`uid=mira,${PEOPLE}`, '')).resolves.toBeUndefined();
      await bare.unbind();
      const direct = backend({ name: 'direct', searchBase: undefined, userDN: `uid={{username}},${PEOPLE}` });
      const site = await siteForTest(database, [backend(), direct]);
      for (const password of ['', '\0', `${MIRA[1]}\0x`])
        expect(await site.authenticate('mira', password)).toBeNull();
    });

    it("survives the username $' and passwords that are no strings", async () => {
      await ldap.addPerson('pin', { userPassword: '1234' });
      const site = await siteWith();
      for (const name of [
        "$'",
        '$`',
        '$&',
        '{{username}}',
        '\\',
        '*',
        '(',
        ' ',
        '\uD800',
        'x'.repeat(1024),
      ]) {
        expect((await site.login(name, MIRA[1])).status, name).toBe(401);
      }
      for (const password of [1234, ['1234'], { length: 4 }, true, null]) {
        expect(await site.authenticate('pin', password)).toBeNull();
      }
      expect((await site.login('pin', 1234)).status).toBe(400);
      expect((await site.login('pin', 'x'.repeat(60_000))).status).toBe(401);
      expect((await site.login('pin', '1234')).status).toBe(200);
    });

    it('takes rin, Rin and full-width ｒｉｎ for one account, with one count of failures', async () => {
      await ldap.addPerson('rin');
      const site = await siteForTest(database, [backend()], { lockout: { attempts: 3 } });
      const spellings = ['rin', 'Rin', 'ｒｉｎ'];
      for (const name of spellings) expect((await site.login(name, SECRET)).body.username).toBe('rin');
      expect(await database.query('select id from auth_user')).toHaveLength(1);
      for (const name of spellings) expect((await site.login(name, 'wrong')).status).toBe(401);
      expect((await site.login('RIN', SECRET)).status).toBe(429);
    });

    it('logs in any odd name as itself, by search and by direct bind, and no other name as anybody', async () => {
      const pieces = fc.constantFrom(
        ...'*()\\&|!=,+"<>;#$\'`{}/:~%ø密 ',
        '\\2a',
        '{{username}}',
        '$&',
        ')(uid=',
      );
      const odd = fc
        .string({ unit: pieces, minLength: 1, maxLength: 5 })
        .map((text) => text.replace(/ +/g, ' ').trim());
      const names = fc
        .sample(odd, { seed: 4, numRuns: 40 })
        .map((text, index) => (index % 2 ? `${text}${index}` : `${index}.${text}`));
      const base = `ou=odd,${ROOT}`;
      const dnOf = (name: string) =>
        `uid=${Buffer.from(name).toString('hex').replace(/../g, '\\$&')},${base}`;
      await ldap.change(
        ldifOf(base, { objectClass: 'organizationalUnit', ou: 'odd' }) +
          names.map((name) => personLdif(name, {}, dnOf(name))).join(''),
      );
      for (const options of [
        { searchBase: base },
        { searchBase: undefined, userDN: `uid={{username}},${base}` },
      ]) {
        const site = await siteWith(options);
        for (const name of names) expect((await site.authenticate(name, SECRET))?.username).toBe(name);
        const other = fc.oneof(
          odd,
          fc.string({ unit: 'binary' }),
          odd.map((text) => `0${text}*`),
        );
        await fc.assert(
          fc.asyncProperty(other, async (name) => (await site.authenticate(name, SECRET)) === null),
          { seed: 4, numRuns: 60 },
        );
      }
    });
  });

  describe('finding the entry', () => {
    it('searches several bases, which may overlap, and refuses a name that is in two', async () => {
      await ldap.addPerson('double');
      await ldap.addPerson('double', {}, `uid=double,ou=services,${ROOT}`);
      const site = await siteWith({
        searchBase: [PEOPLE, `ou=contractors,${PEOPLE}`, `ou=services,${ROOT}`],
      });
      expect((await site.login('backup', 'nightly-run-4')).status).toBe(200);
      expect((await site.login('ravi', 'site-visit-20')).status).toBe(200);
      expect((await site.login('double', SECRET)).status).toBe(401);
      expect(site.log()).toContain(`uid=double,ou=services,${ROOT} answer to one name`);
    });

    it('follows searchFilter, searchScope and attributes', async () => {
      const site = await siteWith({
        searchFilter: '(|(uid={{username}})(mail={{username}}))',
        searchScope: 'one',
        attributes: { firstName: 'CN', lastName: null },
      });
      const { body } = await site.login('mira@example.org', MIRA[1]);
      expect(body).toMatchObject({ username: 'mira', firstName: 'Mira Halloway', lastName: '' });
      expect((await site.login('ravi', 'site-visit-20')).status).toBe(401);
    });

    it('binds directly with no service account, and reads the groups as that person', async () => {
      const userDN = `uid={{username}},${PEOPLE}`;
      const groups = { searchBase: GROUPS, mirror: true };
      const site = await siteForTest(database, [ldapBackend({ url: ldap.url, driver, userDN, groups })]);
      expect((await site.login('MIRA', MIRA[1])).body.username).toBe('mira');
      expect(await site.groupsOf('mira')).toEqual(['engineering', 'staff']);
      expect((await site.login('mira', 'wrong')).status).toBe(401);
      expect((await site.login('ravi,ou=contractors', 'site-visit-20')).status).toBe(401);
    });

    it('keeps two directories in one app apart', async () => {
      const other = await startOpenLdap();
      onTestFinished(() => other.close());
      await other.addPerson('partner');
      await other.change(modification(`uid=mira,${PEOPLE}`, 'replace', 'userPassword', SECRET));
      const site = await siteForTest(database, [backend(), backend({ name: 'partners', url: other.url })]);
      expect((await site.authenticate(...MIRA))?.backend).toBe('ldap');
      expect((await site.authenticate('partner', SECRET))?.backend).toBe('partners');
      expect(await site.authenticate('mira', SECRET)).toBeNull();
    });
  });

  describe('the user', () => {
    it('is created with an unusable password, and refreshed by each login', async () => {
      const dn = await ldap.addPerson('noor', { givenName: 'Noor', mail: 'noor@example.org' });
      const site = await siteWith();
      const { body, client } = await site.login('noor', SECRET);
      expect((await site.row('noor'))?.password).toMatch(/^!/);
      await ldap.change(modification(dn, 'replace', 'sn', 'Ost') + modification(dn, 'delete', 'mail', []));
      expect((await site.login('noor', SECRET)).body).toMatchObject({
        id: body.id,
        lastName: 'Ost',
        email: '',
      });
      expect((await client.get('/me')).status).toBe(200);
    });

    it('may have a local password only with allowLocalPassword', async () => {
      for (const allowLocalPassword of [undefined, true]) {
        const site = await siteWith({ allowLocalPassword });
        const user = await site.authenticate(...MIRA);
        expect(await site.get(Identities).mayHaveLocalPassword(user!)).toBe(allowLocalPassword === true);
      }
    });

    it('stays through a rename, and does not pass to a new entry of the same name', async () => {
      const site = await siteWith();
      const dn = await ldap.addPerson('ada');
      const { id } = (await site.login('ada', SECRET)).body;
      await ldap.change(renaming(dn, 'uid=ada.ost'));
      await ldap.addPerson('ada');
      expect((await site.login('ada', SECRET)).status).toBe(401);
      expect((await (await siteWith({ link: true })).login('ada', SECRET)).status).toBe(401);
      expect((await site.login('ada.ost', SECRET)).body).toMatchObject({ id, username: 'ada.ost' });
      expect((await site.login('ada', SECRET)).body.id).toBeGreaterThan(id);
    });

    it('is not a local user of the same name, unless link is set', async () => {
      const site = await siteWith();
      const local = await site.createUser('Mira', { isSuperuser: true });
      expect((await site.login(...MIRA)).status).toBe(401);
      expect(site.log()).toMatch(/accepted "mira", but gets no user.*another user's/);
      expect((await site.login('Mira', PASSWORD)).body.id).toBe(local.id);
      expect((await (await siteWith({ link: true })).login(...MIRA)).body.id).toBe(local.id);
    });

    it('cannot go round the directory with the local password that it had before it was linked', async () => {
      const site = await siteWith({ link: true });
      await site.createUser('mira');
      expect((await site.login('mira', PASSWORD)).status).toBe(200);
      expect((await site.login(...MIRA)).status).toBe(200);
      expect((await site.login('mira', PASSWORD)).status).toBe(401);
      expect(site.log()).toMatch(/local password of user \d+ is refused.*"ldap".*allowLocalPassword/);

      const allowing = await siteWith({ allowLocalPassword: true });
      const withoutDirectory = await siteForTest(database, [modelBackend()]);
      for (const other of [allowing, withoutDirectory])
        expect((await other.login('mira', PASSWORD)).status).toBe(200);
    });

    it('stays inactive once deactivated here, unless reactivate is set', async () => {
      const site = await siteWith();
      await site.login(...MIRA);
      await database.query('update auth_user set is_active = false');
      expect((await site.login(...MIRA)).status).toBe(401);
      expect(site.log()).toContain('its user is inactive');
      expect((await (await siteWith({ reactivate: true })).login(...MIRA)).status).toBe(200);
    });

    it('is one, with each group once, when first logins come at once to two instances', async () => {
      const groups = { nested: true, mirror: true, flags: { isStaff: group('staff') } };
      const sites = [await siteWithGroups(groups), await siteWithGroups(groups)];
      const people = [MIRA, TOBIN, MIRA, TOBIN, MIRA];
      const answers = await Promise.all(
        sites.flatMap((site) => people.map(([name, password]) => site.login(name, password))),
      );
      expect(answers.map(({ status }) => status)).toEqual(Array(10).fill(200));
      expect(await database.query('select id from auth_user')).toHaveLength(2);
      expect(await sites[0]!.groupsOf('mira')).toEqual(['engineering', 'everyone', 'staff']);
      expect(await sites[0]!.groupsOf('tobin')).toEqual(['backend', 'engineering', 'everyone']);
      expect(await sites[0]!.get(AuditTrail).find({ action: 'group_added' })).toHaveLength(6);
    });
  });

  describe('groups', () => {
    it.each([
      ['cn=Vale\\, Rin', 'Vale, Rin', 'rvale'],
      ['cn=Jörn Ost', 'Jörn Ost', 'jost'],
      ['cn=Kim Sol (temp)', 'Kim Sol (temp)', 'ksol'],
    ])('are found for %s, as groupOfNames, groupOfUniqueNames and nested memberOf', async (rdn, cn, uid) => {
      const dn = await ldap.addPerson(uid, { cn }, `${rdn},${PEOPLE}`);
      const inner = await ldap.addGroup(cn, [dn], `${rdn},${GROUPS}`);
      await ldap.addGroup(`${uid}-outer`, [inner]);
      await ldap.change(
        ldifOf(group(`${uid}-unique`), {
          objectClass: 'groupOfUniqueNames',
          cn: `${uid}-unique`,
          uniqueMember: dn,
        }),
      );
      const nested = [cn, `${uid}-outer`];
      for (const [type, expected] of [
        ['groupOfNames', nested],
        ['groupOfUniqueNames', [`${uid}-unique`]],
        ['memberOf', nested],
      ] as const) {
        const require =
          type === 'groupOfUniqueNames' ? undefined : `${rdn.toUpperCase()}, OU=Groups, ${ROOT}`;
        const site = await siteWithGroups({ type, nested: true, mirror: true, require });
        expect((await site.login(uid, SECRET)).status, type).toBe(200);
        expect(await site.groupsOf(uid), type).toEqual(expected);
      }
    });

    it('admit only members of a required group who are in no denied one, and create nobody else', async () => {
      const site = await siteWithGroups({
        nested: true,
        require: [group('everyone'), group('visitors')],
        deny: group('backend'),
      });
      expect((await site.login(...MIRA)).status).toBe(200);
      expect((await site.login('ravi', 'site-visit-20')).status).toBe(200);
      expect((await site.login(...TOBIN)).status).toBe(401);
      expect((await site.login('lupe', 'round&round7')).status).toBe(401);
      expect(await database.query('select id from auth_user')).toHaveLength(2);
      expect(site.log()).toMatch(/uid=tobin.*in the denied group[^]*uid=lupe.*in no required group/);
    });

    it('let nobody in while deny names a group that is not there', async () => {
      const site = await siteWithGroups({ deny: group('backedn') });
      expect((await site.login(...TOBIN)).status).toBe(503);
      expect(site.log()).toMatch(/cn=backedn.*Correct groups\.deny/);
    });

    it('give and take the flags that they are asked to, from that very login', async () => {
      const dn = await ldap.addPerson('chief');
      const admins = await ldap.addGroup('admins', []);
      const site = await siteWithGroups({ flags: { isSuperuser: admins } });
      expect((await site.login('chief', SECRET)).body).toMatchObject({ isSuperuser: false, isStaff: false });
      await database.query('update auth_user set is_staff = true');
      await ldap.change(modification(admins, 'add', 'member', dn));
      expect((await site.login('chief', SECRET)).body).toMatchObject({ isSuperuser: true, isStaff: true });
      await ldap.change(modification(admins, 'delete', 'member', dn));
      expect((await site.login('chief', SECRET)).body).toMatchObject({ isSuperuser: false, isStaff: true });
    });

    it('are current on the user that a login returns', async () => {
      const dn = await ldap.addPerson('newcomer');
      await ldap.addGroup('early', [dn]);
      const site = await siteWithGroups({ mirror: true });
      await site.inContext(async () => {
        const groupsAtLogin = async () => {
          const user = await site.authenticate('newcomer', SECRET);
          return (await user!.groups.loadItems()).map(String).sort();
        };
        expect(await groupsAtLogin()).toEqual(['early']);
        await ldap.addGroup('late', [dn]);
        expect(await groupsAtLogin()).toEqual(['early', 'late']);
      });
    });

    it('are taken from an open session when its user is refused at a later login', async () => {
      const dn = await ldap.addPerson('fallen');
      const [keepers, banned] = [await ldap.addGroup('keepers', [dn]), await ldap.addGroup('banned', [])];
      const site = await siteWithGroups({ mirror: true, deny: banned, flags: { isSuperuser: keepers } });
      const { client } = await site.login('fallen', SECRET);
      expect((await client.get('/users')).status).toBe(200);
      await ldap.change(modification(banned, 'add', 'member', dn));
      expect((await site.login('fallen', SECRET)).status).toBe(401);
      expect((await client.get('/users')).status).toBe(403);
      expect(await site.groupsOf('fallen')).toEqual([]);
    });

    it('lose only the memberships that mirroring made', async () => {
      const dn = await ldap.addPerson('mover');
      const [first, second] = [
        await ldap.addGroup('first', [dn]),
        await ldap.addGroup('second', [await ldap.addPerson('stayer')]),
      ];
      const site = await siteForTest(database, [backend({ groups: { searchBase: GROUPS, mirror: true } })]);
      await site.login('stayer', SECRET);
      const { body, client } = await site.login('mover', SECRET);
      await site.createGroup('first', ['auth.view_user']);
      await site.createGroup('local');
      await database.query(
        `insert into auth_user_groups (user_id, group_id) select $1, id from auth_group where name in ('local', 'second')`,
        [body.id],
      );
      await ldap.change(modification(second, 'add', 'member', dn));
      await site.login('mover', SECRET);
      expect((await client.get('/users')).status).toBe(200);

      await ldap.change(deletion(first) + modification(second, 'delete', 'member', dn));
      await site.login('mover', SECRET);
      expect(await site.groupsOf('mover')).toEqual(['local', 'second']);
      expect((await client.get('/users')).status).toBe(403);
    });

    it('join a group that was made locally only if the map names it', async () => {
      const all = await siteWithGroups({ mirror: true });
      await all.createGroup('staff', ['auth.view_user']);
      expect((await (await all.login(...MIRA)).client.get('/users')).status).toBe(403);
      expect(await all.groupsOf('mira')).toEqual(['engineering']);
      expect(all.log()).toContain('"staff" was not made by this backend');

      const mapped = await siteWithGroups({
        nested: true,
        mirror: { Staff: 'staff', [group('everyone')]: 'All', backend: 'No' },
      });
      expect((await (await mapped.login(...MIRA)).client.get('/users')).status).toBe(200);
      expect(await all.groupsOf('mira')).toEqual(['All', 'staff']);
    });

    it('leave out a name that is too long, and mirror the rest', async () => {
      const dn = await ldap.addPerson('wordy');
      await ldap.addGroup('g'.repeat(151), [dn]);
      await ldap.addGroup('"brief" {?}', [dn], group('\\"brief\\" {?}'));
      const site = await siteWithGroups({ mirror: true });
      expect((await site.login('wordy', SECRET)).status).toBe(200);
      expect(await site.groupsOf('wordy')).toEqual(['"brief" {?}']);
    });

    it.each<[string, LdapGroupOptions]>([
      ['fails', { searchBase: [GROUPS, `ou=missing,${ROOT}`] }],
      ['sees no group at all', { type: 'posixGroup' }],
    ])('neither strip nor grant when their search %s', async (_, broken) => {
      const groups = { mirror: true, flags: { isStaff: group('staff') } };
      await (await siteWithGroups(groups)).login(...MIRA);
      const site = await siteWithGroups({ ...groups, ...broken });
      expect((await site.login(...MIRA)).status).toBe(503);
      expect((await site.login('pwren', 'hedge-row-88')).status).toBe(503);
      expect(await database.query('select username, is_staff from auth_user')).toEqual([
        { username: 'mira', is_staff: true },
      ]);
      expect(await site.groupsOf('mira')).toEqual(['engineering', 'staff']);
      expect(site.log()).toContain('The step "groups" failed');
    });
  });
});

it('passport-ldapauth as a passportBackend survives names that it would paste into its filter', async () => {
  const ldap = await startOpenLdap();
  onTestFinished(() => ldap.close());
  const server = { url: ldap.url, ...READER, searchBase: PEOPLE, searchFilter: '(uid={{username}})' };
  const toUser = ({ dn, uid }: any) => ({ subject: dn, username: uid });
  const site = await siteForTest(database, [
    passportBackend({ name: 'bare', mode: 'credentials', strategy: new LdapStrategy({ server }), toUser }),
  ]);
  for (const name of ["$'", '$`', "mira$'", '$&', '$$', '(', '\\', '*'])
    expect([name, (await site.login(name, MIRA[1])).status]).toEqual([name, 401]);
  expect((await site.login(...MIRA)).status).toBe(200);
});
