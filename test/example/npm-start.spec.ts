import { once } from 'node:events';
import { chownSync, existsSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { serverAccount } from '../../scripts/postgres/binaries.js';
import { checkout, removeFolder, temporaryFolder } from '../support/folders.js';
import { launch, type LaunchOptions, run } from '../support/processes.js';
import { builtClone, logIn, npmStart } from './example.js';

const isRoot = process.getuid?.() === 0;
const home = temporaryFolder();
const clone = join(home, 'my polls');
const lockFile = join(clone, '.data/postgres/postmaster.pid');

beforeAll(async () => {
  builtClone(clone);
  // Not a symbolic link: PostgreSQL's programs must lie inside the folder that only its owner can read.
  const paths = [realpathSync(join(checkout, 'node_modules')), join(clone, 'node_modules')];
  await run('cp', ['-al', ...paths]).catch(() => {
    removeFolder(paths[1]!);
    return run('cp', ['-a', ...paths]);
  });
}, 300_000);
afterAll(() => removeFolder(home));

async function start(options?: LaunchOptions) {
  const example = await npmStart(clone, options);
  onTestFinished(async () => void (await example.signal('SIGINT')));
  return example;
}

describe('npm start, in a folder that only its owner can read', { timeout: 180_000 }, () => {
  let passwords: Record<string, string>;

  it('prints random passwords at the first run, and stops the database on Ctrl-C', async () => {
    const example = await start();
    passwords = example.passwords;
    expect(Object.keys(passwords)).toEqual(['admin', 'alice', 'bob', 'carol']);
    expect(new Set(Object.values(passwords)).size).toBe(4);
    await logIn(example, 'admin', passwords.admin);
    const postgres = Number.parseInt(readFileSync(lockFile, 'utf8'));

    const { output } = await example.signal('SIGINT');

    expect(() => process.kill(postgres, 0)).toThrow('ESRCH');
    expect(existsSync(lockFile)).toBe(false);
    expect(output).not.toMatch(/error|warn/i);
  });

  it('starts again with the data whole after kill -9 of the app and its database', async () => {
    const before = await start();
    expect(before.passwords).toEqual({});
    const bob = await logIn(before, 'bob', passwords.bob);
    expect((await bob.submit('/polls/1/vote', { choice: '2' })).status).toBe(303);

    process.kill(Number.parseInt(readFileSync(lockFile, 'utf8')), 'SIGKILL');
    await before.signal('SIGKILL');
    const after = await start();

    expect((await bob.copy(after.url).open('/')).text).toMatch(/value="2" required checked/);
  });

  it('lets nest-auth reach its database, and stops that when npm alone is killed', async () => {
    const example = await start();
    const args = ['run', 'nest-auth', '--', 'changepassword', 'carol', '--password-stdin'];
    await run('npm', args, { cwd: clone, input: 'plum orchard at dusk' });
    await logIn(example, 'carol', 'plum orchard at dusk');

    process.kill(example.pid, 'SIGKILL');
    await example.ended;

    await expect.poll(() => existsSync(lockFile), { timeout: 30_000 }).toBe(false);
  });

  it('names a port that is in use, and leaves no database running', async () => {
    const other = createServer().listen(0, '127.0.0.1');
    onTestFinished(() => void other.close());
    await once(other, 'listening');
    const PORT = String((other.address() as AddressInfo).port);

    const { status, output } = await launch('npm', ['start'], { cwd: clone, env: { PORT } }).ended;

    expect(status).toBe(1);
    expect(output).toContain(`Port ${PORT} is in use`);
    expect(existsSync(lockFile)).toBe(false);
  });

  // For anyone but root, the tests above have shown it.
  it.runIf(isRoot)('works for an ordinary user too', async () => {
    const { uid, gid } = serverAccount();
    rmSync(join(clone, '.data'), { recursive: true });
    for (const folder of [home, clone]) chownSync(folder, uid, gid);

    const example = await start({ uid, gid, env: { HOME: home, npm_config_cache: join(home, '.npm') } });

    await logIn(example, 'alice', example.passwords.alice);
  });
});
