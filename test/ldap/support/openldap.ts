import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { checkout, removeFolder, temporaryFolder } from '../../support/folders.js';
import { freePort } from '../../support/postgres.js';
import { launch, type Launched, run } from '../../support/processes.js';
import { findProgram } from '../../support/programs.js';
import { ldifOf } from './ldif.js';

export const ROOT = 'dc=example,dc=org';
export const PEOPLE = `ou=people,${ROOT}`;
export const GROUPS = `ou=groups,${ROOT}`;
export const READER = { bindDN: `cn=reader,${ROOT}`, bindCredentials: 'reader-secret' };
/** Of the people that `addPerson` makes. */
export const SECRET = 'tide-table-19';

const fixtures = join(checkout, 'test/fixtures/ldap');

export type OpenLdap = Awaited<ReturnType<typeof startOpenLdap>>;

/** A real OpenLDAP on loopback, with `test/fixtures/ldap/directory.ldif`. `settings` are more lines of slapd.conf. */
export async function startOpenLdap(settings = '') {
  const slapd = findProgram('slapd');
  if (!slapd) throw new Error('OpenLDAP is not installed. Run: node scripts/system-packages.js');
  const folder = temporaryFolder();
  const [port, ldapsPort] = await Promise.all([freePort(), freePort()]);
  const [url, ldapsUrl] = [`ldap://127.0.0.1:${port}`, `ldaps://127.0.0.1:${ldapsPort}`];
  const caFile = join(folder, 'ca.pem');

  // The shell outlives the script, in the server's process group, and ends only once the server has.
  const script = 'sh "$@" && while [ -e "$4/slapd.pid" ]; do sleep 0.05; done';
  let server: Launched = launch(
    'sh',
    [
      '-c',
      `trap : TERM; ${script}`,
      'sh',
      join(fixtures, 'start-slapd.sh'),
      join(fixtures, 'directory.ldif'),
      String(port),
      folder,
    ],
    { env: { LDAPS_PORT: String(ldapsPort), SLAPD_GLOBAL: settings } },
  );
  await server.printed(/^\d+$/m);

  /** Applies LDIF as the directory's manager. A record with no `changetype` is added. */
  const change = (input: string) =>
    run('ldapmodify', ['-a', '-x', '-H', ldapsUrl, '-D', `cn=admin,${ROOT}`, '-w', 'admin-secret'], {
      input,
      env: { LDAPTLS_CACERT: caFile },
    });
  const stop = () => server.signal('SIGTERM');

  return {
    url,
    ldapsUrl,
    caFile,
    ca: readFileSync(caFile, 'utf8'),
    change,
    stop,

    async addPerson(uid: string, attributes: Record<string, string> = {}, dn = `uid=${uid},${PEOPLE}`) {
      await change(personLdif(uid, attributes, dn));
      return dn;
    },

    async addGroup(cn: string, members: string[], dn = `cn=${cn},${GROUPS}`) {
      // A groupOfNames may never be empty.
      await change(ldifOf(dn, { objectClass: 'groupOfNames', cn, member: [READER.bindDN, ...members] }));
      return dn;
    },

    async start() {
      server = launch(slapd, ['-f', join(folder, 'slapd.conf'), '-h', `${url} ${ldapsUrl}`, '-d', 'none']);
      await server.printed(/slapd starting/);
      // It says so just before it listens.
      await vi.waitFor(() => change(''), { timeout: 30_000 });
    },

    async close() {
      await stop();
      removeFolder(folder);
    },
  };
}

export function personLdif(
  uid: string,
  attributes: Record<string, string> = {},
  dn = `uid=${uid},${PEOPLE}`,
) {
  return ldifOf(dn, {
    objectClass: 'inetOrgPerson',
    uid,
    cn: uid,
    sn: 'Vale',
    userPassword: SECRET,
    ...attributes,
  });
}
