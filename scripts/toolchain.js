// Runs before anything is installed, so it imports only Node's own modules.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

const NODE_MAJOR = 24;

/**
 * Runs a command in the checkout. If it fails, so does this process.
 * @param {string} command
 * @param {string[]} args
 */
export function run(command, ...args) {
  const shell = process.platform === 'win32' && command === 'npm';
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: 'inherit', shell });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

/** Installs what is missing, and moves the running script to the Node that the project pins. */
export async function prepareToolchain() {
  if (!dependenciesInstalled()) {
    console.log('Installing dependencies…');
    // Without warnings: npm would hold this Node against packages that will run on the pinned one.
    run('npm', 'install', '--no-save', '--include=dev', '--no-audit', '--no-fund', '--loglevel=error');
  }
  if (Number.parseInt(process.versions.node) >= NODE_MAJOR) return;

  const node = join(root, 'node_modules/node/bin/node');
  const child = spawn(node, process.argv.slice(1), {
    stdio: 'inherit',
    env: { ...process.env, PATH: dirname(node) + delimiter + process.env.PATH },
  });
  for (const signal of /** @type {const} */ (['SIGINT', 'SIGTERM', 'SIGHUP'])) {
    process.on(signal, () => child.kill(signal));
  }
  await once(child, 'exit');
  process.exit(child.exitCode ?? 1);
}

function dependenciesInstalled() {
  /** @type {Record<string, object>} */
  const { dependencies, devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  // npm writes its hidden lockfile last, so an install that was cut short has none.
  const expected = ['.package-lock.json', ...Object.keys({ ...dependencies, ...devDependencies })];
  return expected.every((name) => existsSync(join(root, 'node_modules', name)));
}
