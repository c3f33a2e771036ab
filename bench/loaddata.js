// Time and memory of `nest-auth loaddata` and `dumpdata`. After a build: node bench/loaddata.js [users…]
import { spawnSync } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { createWriteStream, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { cpus, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import pg from 'pg';
import { Cluster } from '../scripts/postgres/cluster.ts';

const BIN = fileURLToPath(new URL('../dist/libs/cli/src/main.js', import.meta.url));
const GROUPS = 100;
const REPORT_USAGE = `data:text/javascript,import { writeSync } from 'node:fs';
  process.on('exit', () => writeSync(3, JSON.stringify(process.resourceUsage())));`;

/** @param {number} n */
const userFields = (n) => ({
  username: `user${n}`,
  password: `pbkdf2_sha256$600000$${randomBytes(11).toString('hex')}$${randomBytes(32).toString('base64')}`,
  email: `user${n}@example.org`,
  first_name: 'Renée',
  last_name: `Number ${n}`,
  is_active: true,
  is_staff: false,
  is_superuser: false,
  last_login: '2024-05-06T07:08:09.123Z',
  date_joined: '2020-01-02T03:04:05.678Z',
});

/** Each user is in one group. @type {Record<string, (users: number) => Iterable<string>>} */
const FORMATS = {
  *json(users) {
    yield '[';
    for (let pk = 1; pk <= GROUPS; pk++) {
      const fields = { name: `Group ${pk}`, permissions: [['view_user', 'auth', 'user']] };
      yield `${JSON.stringify({ model: 'auth.group', pk, fields })},`;
    }
    for (let pk = 1; pk <= users; pk++) {
      const fields = { ...userFields(pk), groups: [1 + (pk % GROUPS)], user_permissions: [] };
      yield JSON.stringify({ model: 'auth.user', pk, fields }) + (pk < users ? ',' : ']');
    }
  },
  *csv(users) {
    yield `${Object.keys(userFields(0)).join()},groups\n`;
    for (let n = 1; n <= users; n++) yield `${Object.values(userFields(n)).join()},Group ${n % GROUPS}\n`;
  },
};

/** @param {string} url @param {string} sql */
async function query(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

/** The CPU seconds of the server's processes that have ended. Only Linux tells. @param {string} url */
async function serverSeconds(url) {
  if (process.platform !== 'linux') return NaN;
  const [{ pid }] = await query(url, `select split_part(pg_read_file('postmaster.pid'), chr(10), 1) as pid`);
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ').slice(15, 17);
  return (Number(user) + Number(system)) / 100;
}

/** Runs the command in a process of its own. @param {string} url @param {string[]} args */
async function measure(url, ...args) {
  const serverBefore = await serverSeconds(url);
  const started = performance.now();
  const { status, stderr, output } = spawnSync(
    process.execPath,
    ['--import', REPORT_USAGE, BIN, '--no-env', ...args],
    {
      env: { ...process.env, DATABASE_URL: url },
      stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
      encoding: 'utf8',
    },
  );
  if (status !== 0) throw new Error(stderr);
  const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(output[3] ?? '');
  return {
    'wall s': Math.round((performance.now() - started) / 100) / 10,
    'Node CPU s': Math.round((userCPUTime + systemCPUTime) / 1e5) / 10,
    'PostgreSQL CPU s': Math.round(((await serverSeconds(url)) - serverBefore) * 10) / 10,
    'peak MB': Math.round(maxRSS / 1024),
    'load average': Math.round(loadavg()[0] ?? 0),
  };
}

const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [100_000, 1_000_000];
const folder = mkdtempSync(join(tmpdir(), 'nest-auth-bench-'));
const cluster = new Cluster({ password: randomUUID() });
const results = [];
try {
  await cluster.start();
  for (const users of sizes) {
    for (const [format, write] of Object.entries(FORMATS)) {
      const file = join(folder, `users.${format}`);
      await pipeline(write(users), createWriteStream(file));
      await query(cluster.url(), 'create database bench');
      const url = cluster.url('bench');
      const startUp = await measure(url, 'migrate', '--no-input');
      if (results.length === 0) results.push({ step: 'migrate, for comparison', ...startUp });

      const input = { users, 'file MB': Math.round(statSync(file).size / 2 ** 20) };
      results.push({ step: `loaddata ${format}`, ...(await measure(url, 'loaddata', file)), ...input });
      const [{ count }] = await query(url, 'select count(*)::int from auth_user_groups');
      if (count !== users) throw new Error(`${count} of ${users} users were loaded with their group.`);
      if (format === 'json') {
        results.push({ step: 'loaddata json, again', ...(await measure(url, 'loaddata', file)), ...input });
        results.push({ step: 'dumpdata', ...(await measure(url, 'dumpdata', '-o', file)), users });
      }
      await query(cluster.url(), 'drop database bench with (force)');
    }
  }
} finally {
  await cluster.close();
  rmSync(folder, { recursive: true, force: true });
}
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}`);
console.table(results);
