import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { rootCertificates } from 'node:tls';
import { modelBackend } from 'nestjs-contrib-auth';
import { ldapBackend, type LdapBackendOptions } from 'nestjs-contrib-auth/ldap';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { GROUPS, type OpenLdap, PEOPLE, READER, ROOT, startOpenLdap } from './support/openldap.js';
import { deadUrl, type Fault, hang, type Proxy, startProxy } from './support/proxy.js';
import { DRIVERS, emptyTables, type Site, siteForTest } from './support/site.js';

const MIRA = ['mira', 'plum-Tree-41'] as const;
/** For a login that must run into its deadline. */
const SHORT = 400;

let database: TestDatabase;
let ldap: OpenLdap;
beforeAll(async () => {
  [database, ldap] = await Promise.all([createDatabase(), startOpenLdap()]);
});
afterAll(() => Promise.all([database.drop(), ldap.close()]));
beforeEach(() => emptyTables(database));

const allClosed = (proxy: Proxy) => expect.poll(proxy.openConnections, { timeout: 20_000 }).toBe(0);
const sawAPassword = (proxy: Proxy) => proxy.saw(MIRA[1]) || proxy.saw(READER.bindCredentials);
const atUserBind =
  (verdict: ReturnType<Fault>): Fault =>
  ({ sent }) =>
    sent.includes(MIRA[1]) ? verdict : undefined;

/** On a busy machine the deadline may strike a step too early, so it tries until that one is reached. */
async function timesOutAt(site: Site, step: string): Promise<void> {
  const statuses = new Set<number>();
  const logAfterLogin = async () => {
    statuses.add((await site.login(...MIRA)).status);
    return site.log();
  };
  await expect.poll(logAfterLogin, { timeout: 30_000 }).toContain(`"${step}" failed: No answer came in time`);
  expect([...statuses]).toEqual([503]);
}

describe.each(DRIVERS)('with %s', (driver) => {
  const siteWith = (options: Partial<LdapBackendOptions>) =>
    siteForTest(
      database,
      [
        ldapBackend({ url: ldap.url, ...READER, searchBase: PEOPLE, driver, timeout: 30_000, ...options }),
        modelBackend(),
      ],
      { lockout: { attempts: 2 } },
    );

  describe('encryption', () => {
    it('is absent on plain ldap://, where the proxy does see the passwords, and the driver at work', async () => {
      const proxy = await startProxy(ldap.url);
      expect((await (await siteWith({ url: proxy.url })).login(...MIRA)).status).toBe(200);
      expect([proxy.saw(MIRA[1]), proxy.saw(READER.bindCredentials)]).toEqual([true, true]);
      expect(proxy.links).toHaveLength(driver === 'ldapts' ? 2 : 3);
    });

    describe.each(['ldaps', 'StartTLS'])('by %s', (mode) => {
      const target = () => (mode === 'ldaps' ? ldap.ldapsUrl : ldap.url);
      const over = (proxy: Proxy, options?: Partial<LdapBackendOptions>) =>
        siteWith({ url: proxy.url, starttls: mode === 'StartTLS', tlsOptions: { ca: ldap.ca }, ...options });

      it('logs in with a private CA, and shows no password', async () => {
        const proxy = await startProxy(target());
        const site = await over(proxy, { groups: { searchBase: GROUPS } });
        expect((await site.login('mira', 'wrong')).status).toBe(401);
        expect((await site.login(...MIRA)).status).toBe(200);
        expect(sawAPassword(proxy)).toBe(false);
        await allClosed(proxy);
      });

      it('gives 503 for a certificate of another CA, and shows no password', async () => {
        const proxy = await startProxy(target());
        const site = await over(proxy, { tlsOptions: { ca: rootCertificates[0] } });
        expect((await site.login(...MIRA)).status).toBe(503);
        expect(site.log()).toMatch(/"TLS" failed.*tlsOptions\.ca/);
        expect(sawAPassword(proxy)).toBe(false);
        await allClosed(proxy);
      });

      it('gives 503 for a certificate of another host, even localhost, unless servername names it', async () => {
        const proxy = await startProxy(target(), undefined, '127.0.0.2');
        const site = await over(proxy);
        expect((await site.login(...MIRA)).status).toBe(503);
        expect(site.log()).toContain('tlsOptions.servername');
        const named = await over(proxy, { tlsOptions: { ca: ldap.ca, servername: 'localhost' } });
        expect((await named.login(...MIRA)).status).toBe(200);
      });

      it('gives 503 for a handshake that stalls, and shows no password', async () => {
        const proxy = await startProxy(target(), ({ answers }) =>
          mode === 'ldaps' || answers > 1 ? 'drop' : undefined,
        );
        const site = await over(proxy, { timeout: SHORT });
        await timesOutAt(site, 'TLS');
        expect(sawAPassword(proxy)).toBe(false);
        await allClosed(proxy);
      });
    });

    it('does not go on in clear when StartTLS is refused', async () => {
      const refusal = Buffer.from('300c02010278070a010204000400', 'hex');
      const proxy = await startProxy(ldap.url, ({ client }) => (client.write(refusal), 'drop'));
      const site = await siteWith({ url: proxy.url, starttls: true });
      expect((await site.login(...MIRA)).status).toBe(503);
      expect(site.log()).toContain('so that it offers StartTLS');
      expect(sawAPassword(proxy)).toBe(false);
    });
  });

  describe('failover', () => {
    it('passes a dead server', async () => {
      const site = await siteWith({ url: [await deadUrl(), ldap.url] });
      expect((await site.login(...MIRA)).status).toBe(200);
      expect(site.log()).toContain('ECONNREFUSED');
    });

    it.each([
      ['a service account', {}],
      [
        'a direct bind',
        {
          bindDN: undefined,
          bindCredentials: undefined,
          searchBase: undefined,
          userDN: `uid={{username}},${PEOPLE}`,
        },
      ],
    ])('passes a hung server with %s, and then tries it last', async (_, options) => {
      const hung = await startProxy(ldap.url, hang);
      const site = await siteWith({ url: [hung.url, ldap.url], timeout: 4000, ...options });
      expect((await site.login(...MIRA)).status).toBe(200);
      expect((await site.login(...MIRA)).status).toBe(200);
      expect(hung.links).toHaveLength(1);
      await allClosed(hung);
    });

    it('passes a server that breaks off in the middle', async () => {
      const broken = await startProxy(ldap.url, ({ sent, client }) =>
        sent.includes(MIRA[1]) ? (client.resetAndDestroy(), 'drop') : undefined,
      );
      expect((await (await siteWith({ url: [broken.url, ldap.url] })).login(...MIRA)).status).toBe(200);
      await allClosed(broken);
    });

    it('does not try a wrong password on the next server', async () => {
      const second = await startProxy(ldap.url);
      expect((await (await siteWith({ url: [ldap.url, second.url] })).login('mira', 'wrong')).status).toBe(
        401,
      );
      expect(second.links).toEqual([]);
    });
  });

  describe('a directory in trouble', () => {
    it('gives 503 while down, counts no guess, spares local users and sessions, and serves again after a restart', async () => {
      const site = await siteWith({});
      await site.createUser('local');
      const { client } = await site.login(...MIRA);
      expect((await site.login('mira', 'typo')).status).toBe(401);
      await ldap.stop();
      try {
        for (let tries = 0; tries < 4; tries++) expect((await site.login(...MIRA)).status).toBe(503);
        expect((await site.login('local', PASSWORD)).status).toBe(200);
        expect((await client.get('/me')).status).toBe(200);
        expect((await client.get('/users')).status).toBe(403);
        expect(site.log().match(/is unavailable/g)).toHaveLength(1);
      } finally {
        await ldap.start();
      }
      expect((await site.login(...MIRA)).status).toBe(200);
    });

    it('does not lift the limit on guesses at another directory', async () => {
      const options = { ...READER, searchBase: PEOPLE, driver, timeout: 30_000 };
      const backends = [
        ldapBackend({ ...options, name: 'down', url: await deadUrl() }),
        ldapBackend({ ...options, url: ldap.url }),
      ];
      const site = await siteForTest(database, backends, { lockout: { attempts: 2 } });
      const statuses = async (name: string) => [
        (await site.login(name, 'one')).status,
        (await site.login(name, 'two')).status,
        (await site.login(name, 'three')).status,
      ];
      expect((await site.login(...MIRA)).status).toBe(200);
      expect(await statuses('mira')).toEqual([503, 503, 429]);
      expect(await statuses('only-over-there')).toEqual([503, 503, 503]);
    });

    it.each<[string, Fault]>([
      ['service bind', hang],
      ['search', ({ sent }) => (sent.includes('givenName') ? 'drop' : undefined)],
      ['user bind', atUserBind('drop')],
      ['groups', ({ sent }) => (sent.includes('groupOfNames') ? 'drop' : undefined)],
    ])('gives 503 when it hangs at the %s, and leaves no socket', async (step, fault) => {
      const proxy = await startProxy(ldap.url, fault);
      const site = await siteWith({ url: proxy.url, timeout: SHORT, groups: { searchBase: GROUPS } });
      await timesOutAt(site, step);
      await allClosed(proxy);
    });

    it('has one deadline for the whole login, which steps that are each quick enough can miss', async () => {
      const proxy = await startProxy(ldap.url, ({ client }) => {
        client.cork();
        setTimeout(() => client.uncork(), SHORT * 0.4);
        return undefined;
      });
      const site = await siteWith({ url: proxy.url, timeout: SHORT });
      await site.createUser('local');
      expect((await site.login(...MIRA)).status).toBe(503);
      expect((await site.login('local', PASSWORD)).status).toBe(200);
      await allClosed(proxy);
    });

    it('lets a good bind stand when the connection is reset right after it', async () => {
      const proxy = await startProxy(ldap.url, ({ sent, client }) => {
        if (sent.includes(MIRA[1])) setImmediate(() => setImmediate(() => client.resetAndDestroy()));
        return undefined;
      });
      const site = await siteWith({ url: proxy.url, groups: { searchBase: GROUPS, mirror: true } });
      for (let logins = 0; logins < 5; logins++) expect((await site.login(...MIRA)).status).toBe(200);
      expect(await site.groupsOf('mira')).toEqual(['engineering', 'staff']);
      await allClosed(proxy);
    });

    it('gives 503 when the connection is reset right after the service bind, and does not reconnect unbound', async () => {
      const proxy = await startProxy(ldap.url, () => 'reset');
      expect((await (await siteWith({ url: proxy.url })).login(...MIRA)).status).toBe(503);
      expect(proxy.links).toHaveLength(1);
    });

    it('gives 503 when what answers is no LDAP server', async () => {
      const server = createServer((socket) =>
        socket
          .on('error', () => undefined)
          .resume()
          .end('HTTP/1.1 400 Bad Request\r\n\r\n'.repeat(9)),
      );
      await once(server.listen(0, '127.0.0.1'), 'listening');
      onTestFinished(() => void server.close());
      const site = await siteWith({ url: `ldap://127.0.0.1:${(server.address() as AddressInfo).port}` });
      expect((await site.login(...MIRA)).status).toBe(503);
    });

    it.each<[string, Partial<LdapBackendOptions>, RegExp]>([
      [
        'a wrong service password',
        { bindCredentials: 'stale-secret' },
        /"service bind" failed.*Correct bindDN and bindCredentials/,
      ],
      [
        'a wrong search base',
        { searchBase: `ou=peeple,${ROOT}` },
        /"search" failed.*no such object.*ou=peeple/,
      ],
      [
        'an id that the entry lacks',
        { attributes: { id: 'nsUniqueId' } },
        /shows no nsUniqueId.*attributes\.id/,
      ],
    ])('logs %s as a configuration error, with 503 and no secret', async (_, options, line) => {
      const site = await siteWith(options);
      const { status, text } = await site.login(...MIRA);
      expect(status).toBe(503);
      expect(text).not.toMatch(/bind|dc=/);
      expect(site.log()).toContain('error: Backend "ldap": Configuration error');
      expect(site.log()).toMatch(line);
      expect(site.logs.join()).not.toMatch(/-secret|plum-Tree/);
    });
  });

  it('leaves no socket open after 500 logins, good, wrong and unknown', async () => {
    const proxy = await startProxy(ldap.url);
    const groups = { searchBase: GROUPS, nested: true };
    const site = await siteForTest(
      database,
      [ldapBackend({ url: proxy.url, ...READER, searchBase: PEOPLE, driver, timeout: 30_000, groups })],
      { audit: false },
    );
    const attempts = [MIRA, MIRA, MIRA, ['mira', 'wrong'], ['nobody', 'wrong']] as const;
    for (let round = 0; round < 100; round++) {
      const users = await Promise.all(attempts.map(([name, password]) => site.authenticate(name, password)));
      expect(users.map(Boolean)).toEqual([true, true, true, false, false]);
    }
    expect(proxy.links.length).toBeGreaterThan(500);
    await allClosed(proxy);
  });
});
