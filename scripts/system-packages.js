// Installs the system packages that tests need, where it can, and otherwise names them.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/**
 * Each `check` is a shell command that succeeds when the Debian `packages`, or their equals, are there.
 * Without them the `specs` are left out. A spec that needs them only in part skips that part by itself.
 */
const FOR_TESTS = [
  {
    tests: 'browser',
    packages: ['chromium', 'fonts-liberation'],
    check: 'command -v chromium || command -v chromium-browser || command -v google-chrome',
  },
  {
    tests: 'OpenLDAP',
    packages: ['slapd', 'ldap-utils', 'openssl'],
    check: 'command -v slapd && command -v ldapmodify && command -v openssl',
    specs: 'test/ldap/!(active-directory).spec.ts',
  },
  {
    tests: 'Active Directory',
    packages: [
      'samba',
      'samba-ad-dc',
      'samba-ad-provision',
      'samba-dsdb-modules',
      'samba-vfs-modules',
      'winbind',
      'iproute2',
    ],
    check: 'command -v samba && command -v samba-tool && command -v ip && test -d /usr/share/samba/setup',
    specs: 'test/ldap/active-directory.spec.ts',
    rootOnly: true,
  },
  { tests: 'PgBouncer', packages: ['pgbouncer'], check: 'command -v pgbouncer' },
  {
    tests: 'Django',
    packages: ['python3-django', 'python3-django-guardian', 'python3-psycopg2', 'python3-argon2'],
    check: '/usr/bin/python3 -c "import django, guardian, psycopg2, argon2"',
    specs: 'test/django/beside-django.spec.ts',
  },
];
const FOR_BENCH = [
  {
    tests: 'benchmark',
    packages: ['wrk', 'python3-django', 'python3-psycopg2', 'python3-gunicorn'],
    check: 'command -v wrk && /usr/bin/python3 -c "import django, psycopg2, gunicorn"',
  },
];
const NEEDS = process.argv.includes('--bench') ? FOR_BENCH : FOR_TESTS;

const env = {
  ...process.env,
  PATH: `${process.env.PATH}:/usr/sbin:/sbin`,
  DEBIAN_FRONTEND: 'noninteractive',
};

/** @param {string} command */
const succeeds = (command) => spawnSync('sh', ['-c', command], { env }).status === 0;

if (process.argv[1] === fileURLToPath(import.meta.url)) provideSystemPackages();

/** Gives the spec files that cannot run on this machine, as patterns. In CI, a missing package ends the process. */
export function provideSystemPackages() {
  const isRoot = process.getuid?.() === 0;
  let missing = NEEDS.filter(({ check, rootOnly }) => (rootOnly && !isRoot) || !succeeds(check));
  if (missing.length > 0 && isRoot && succeeds('command -v apt-get')) {
    install(missing.flatMap(({ packages }) => packages));
    missing = missing.filter(({ check }) => !succeeds(check));
  }
  for (const { tests, packages, rootOnly } of missing) {
    const needs = `${rootOnly ? 'root, and ' : ''}these Debian packages: ${packages.join(' ')}`;
    console.error(`Skipping the ${tests} tests. They need ${needs}`);
  }
  if (missing.length > 0 && process.env.CI === 'true') {
    console.error('With CI=true every test must run.');
    process.exit(1);
  }
  return missing.flatMap(({ specs }) => specs ?? []);
}

/** @param {string[]} packages */
function install(packages) {
  console.log(`Installing ${packages.join(', ')}…`);
  // Debian starts a server as it installs it, unless this script says no. The tests start their own.
  const policy = '/usr/sbin/policy-rc.d';
  const ourPolicy = !existsSync(policy);
  if (ourPolicy) writeFileSync(policy, '#!/bin/sh\nexit 101\n', { mode: 0o755 });
  // With a handler, Ctrl-C ends apt-get alone, and the policy is still removed.
  process.on('SIGINT', () => process.exit(130));
  try {
    aptGet('update');
    aptGet('install', '--yes', '--no-install-recommends', ...packages);
  } finally {
    if (ourPolicy) rmSync(policy);
  }
}

/** @param {string[]} args */
function aptGet(...args) {
  const options = ['-qq', '-o', 'DPkg::Lock::Timeout=300', '-o', 'Acquire::Retries=3'];
  spawnSync('apt-get', [...options, ...args], { env, stdio: ['ignore', 'ignore', 'inherit'] });
}
