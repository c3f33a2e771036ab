import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { vi } from 'vitest';
import { removeFolder, temporaryFolder } from '../../support/folders.js';
import { launch, run } from '../../support/processes.js';
import { findProgram } from '../../support/programs.js';

export const DOMAIN = 'ad.example.org';
export const DOMAIN_ROOT = 'DC=ad,DC=example,DC=org';
const ADMIN_PASSWORD = 'Admin-Secret-1';

export type Samba = Awaited<ReturnType<typeof startSamba>>;

/**
 * A real Samba domain controller for EXAMPLE, ad.example.org. It needs root, and takes the ports 389 and 636,
 * so each gets a loopback address of its own.
 *
 * @param ldif Loaded straight into its database, which alone lets an entry's GUID be chosen.
 * @param history Changes to those entries as a migration makes them, which alone can backdate a password.
 */
export async function startSamba(ldif: string, history: string) {
  const [samba, tool] = [findProgram('samba'), findProgram('samba-tool')];
  if (!samba || !tool) throw new Error('Samba is not installed. Run: node scripts/system-packages.js');
  if (process.getuid?.() !== 0) throw new Error('A Samba domain controller can only be started by root.');
  const host = `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(2, 255)}`;
  await requireFree(host);

  const folder = temporaryFolder();
  const path = (name: string) => join(folder, name);
  await makeCertificate(host, path('tls.key'), path('tls.pem'));
  mkdirSync(path('run'));
  writeFileSync(path('empty.conf'), '');
  const settings = {
    interfaces: `${host}/8`,
    'bind interfaces only': 'yes',
    'server services': 'ldap',
    'pid directory': path('run'),
    'ncalrpc dir': path('run/ncalrpc'),
    'log file': path('log'),
    'tls keyfile': path('tls.key'),
    'tls certfile': path('tls.pem'),
    'tls cafile': path('tls.pem'),
  };
  const options = Object.entries(settings).map(([name, value]) => `--option=${name}=${value}`);
  await run(tool, [
    ...['domain', 'provision', '-s', path('empty.conf'), `--targetdir=${folder}`, `--realm=${DOMAIN}`],
    ...['--domain=EXAMPLE', '--host-name=dc1', `--host-ip=${host}`, '--server-role=dc', '--dns-backend=NONE'],
    `--adminpass=${ADMIN_PASSWORD}`,
    ...options,
  ]);
  await run('/usr/bin/python3', ['-c', LOAD, path('etc/smb.conf'), path('private/sam.ldb'), history], {
    input: ldif,
  });

  const server = launch(samba, [
    '-s',
    path('etc/smb.conf'),
    '--foreground',
    '--no-process-group',
    '--debug-stdout',
    '-M',
    'single',
    ...options,
  ]);
  const close = async () => {
    await server.signal('SIGKILL');
    removeFolder(folder);
  };
  const ldapsUrl = `ldaps://${host}`;
  const asAdministrator = (program: string, args: string[], input?: string) =>
    run(program, ['-x', '-H', ldapsUrl, '-D', `Administrator@${DOMAIN}`, '-w', ADMIN_PASSWORD, ...args], {
      input,
      env: { LDAPTLS_CACERT: path('tls.pem') },
    });
  const answers = () => asAdministrator('ldapsearch', ['-b', DOMAIN_ROOT, '-s', 'base', '1.1']);
  await vi.waitFor(answers, { timeout: 60_000, interval: 200 }).catch(async (cause: unknown) => {
    await close();
    throw new Error(`Samba did not start:\n${server.output()}`, { cause });
  });

  return {
    url: `ldap://${host}`,
    ldapsUrl,
    ca: readFileSync(path('tls.pem'), 'utf8'),
    /** Applies LDIF as the domain's administrator. */
    change: (input: string) => asAdministrator('ldapmodify', ['-a'], input),
    close,
  };
}

const LOAD = `
import sys
from samba.auth import system_session
from samba.param import LoadParm
from samba.samdb import SamDB
settings = LoadParm()
settings.load(sys.argv[1])
database = SamDB(sys.argv[2], session_info=system_session(), lp=settings)
database.add_ldif(sys.stdin.read(), ['relax:0'])
database.modify_ldif(sys.argv[3], ['local_oid:1.3.6.1.4.1.7165.4.3.12:0'])
`;

/** So that the tests never talk to a server that they did not start. */
async function requireFree(host: string): Promise<void> {
  for (const port of [389, 636]) {
    const server = createServer().listen(port, host);
    await once(server, 'listening');
    await once(server.close(), 'close');
  }
}

async function makeCertificate(host: string, keyFile: string, certificateFile: string): Promise<void> {
  await run('openssl', [
    ...['req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-days', '30'],
    ...['-subj', `/CN=dc1.${DOMAIN}`, '-addext', `subjectAltName=IP:${host}`],
    ...['-keyout', keyFile, '-out', certificateFile],
  ]);
  chmodSync(keyFile, 0o600);
}
