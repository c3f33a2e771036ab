// `npm start`: the example app, on DATABASE_URL or on an embedded PostgreSQL whose data is in .data/.
import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { prepareToolchain, root, run } from './toolchain.js';

await prepareToolchain();
process.chdir(root);
if (existsSync('.env')) process.loadEnvFile('.env');
run(process.execPath, 'scripts/build.js');

/** @type {{ close(): Promise<void> }[]} */
const running = [];
const started = start();
let stopping = false;

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => void stop(0));
whenNpmIsGone(() => void stop(1));
started.catch((error) => {
  console.error(explain(error));
  return stop(1);
});

async function start() {
  if (!process.env.DATABASE_URL) {
    const { Cluster } = await import('./postgres/cluster.ts');
    const cluster = new Cluster({ directory: join(root, '.data/postgres'), password: databasePassword() });
    running.push(cluster);
    await cluster.start();
    process.env.DATABASE_URL = cluster.url();
    // For `npm run nest-auth`.
    writeFileSync('.data/database.env', `DATABASE_URL=${cluster.url()}\n`, { mode: 0o600 });
  }
  const main = '../dist/src/main.js'; // Not there to type-check before the first build.
  running.push((await import(main)).app);
}

/** @param {number} status */
async function stop(status) {
  // Ctrl-C arrives twice: from the terminal, and passed on by npm.
  if (stopping) return;
  stopping = true;
  // An app that hangs must not hold the terminal. The database stops by itself when this process is gone.
  setTimeout(() => process.exit(1), 20_000);
  await started.catch(() => undefined);
  for (const part of running.reverse()) await part.close();
  process.exit(status);
}

function databasePassword() {
  const file = '.data/postgres-password';
  mkdirSync('.data', { recursive: true });
  if (!existsSync('.data/postgres')) writeFileSync(file, randomUUID(), { mode: 0o600, flush: true });
  return readFileSync(file, 'utf8');
}

/**
 * npm starts this script through a shell, and a signal sent to npm alone gets no further than that shell.
 * @param {() => void} callback
 */
function whenNpmIsGone(callback) {
  if (process.env.npm_lifecycle_event !== 'start') return;
  const parents = () => {
    const stat = `/proc/${process.ppid}/stat`;
    const aboveShell = existsSync(stat) ? /\(sh\) \S (\d+)/.exec(readFileSync(stat, 'utf8'))?.[1] : '';
    return `${process.ppid} ${aboveShell}`;
  };
  const atStart = parents();
  setInterval(() => parents() !== atStart && callback(), 250);
}

/** @param {NodeJS.ErrnoException & { port?: number }} error */
function explain(error) {
  if (error.code === 'EADDRINUSE') return `Port ${error.port} is in use. Choose another: PORT=3001 npm start`;
  if (/lock file .* already exists/.test(error.message)) {
    return 'The database in .data/ is in use. Stop the other `npm start` first.';
  }
  return error.message || error;
}
