import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { checkPassword } from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { checkout, removeFolder, temporaryFolder, writeFiles } from '../support/folders.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { launch } from '../support/processes.js';

const BIN = join(checkout, 'dist/libs/cli/src/main.js');
const PASSWORD = 'plüm orchard at dusk';

/** A host that prints while it loads, and leaves a timer running. */
const hostSource = (load: (name: string) => string) => `
  const { Controller, Get, Module } = ${load('@nestjs/common')};
  const { MikroOrmModule } = ${load('@mikro-orm/nestjs')};
  const { PostgreSqlDriver } = ${load('@mikro-orm/postgresql')};
  const { authEntities, AuthModule } = ${load('nestjs-contrib-auth')};
  console.log('the host says hello');
  setInterval(() => {}, 1000);
  class Home { show() {} }
  Get()(Home.prototype, 'show', Object.getOwnPropertyDescriptor(Home.prototype, 'show'));
  Controller('home')(Home);
  class AppModule {}
  const orm = { driver: PostgreSqlDriver, clientUrl: process.env.DATABASE_URL, entities: [...authEntities] };
  Module({ imports: [MikroOrmModule.forRoot(orm), AuthModule.forRoot()], controllers: [Home] })(AppModule);
`;

const cwd = temporaryFolder();
let database: TestDatabase;

beforeAll(async () => {
  database = await createDatabase();
  writeFiles(cwd, {
    '.env': `DATABASE_URL=${database.url}\n`,
    'my app #1/app.module.mjs': `${hostSource((name) => `await import('${name}')`)} export { AppModule };`,
    'app.module.cjs': `${hostSource((name) => `require('${name}')`)} Object.assign(exports, { AppModule });`,
    'app.module.ts': '@Module({}) export class AppModule {}',
  });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(checkout, join(cwd, 'node_modules/nestjs-contrib-auth'));
  for (const scope of ['@nestjs', '@mikro-orm']) {
    symlinkSync(join(checkout, 'node_modules', scope), join(cwd, 'node_modules', scope));
  }
  expect(await nestAuth(['migrate'])).toMatchObject({ status: 0 });
});

afterAll(async () => {
  removeFolder(cwd);
  await database.drop();
});

const nestAuth = (args: string[], input?: string) =>
  launch(process.execPath, [BIN, ...args], { cwd, input }).ended;
const hashOf = async (name: string) =>
  (await database.query('select password from auth_user where username = $1', [name]))[0]?.password;

/** Runs the program on a pseudo-terminal, which `script` provides. */
function onTerminal(args: string[]) {
  const words = [process.execPath, BIN, ...args];
  const line = words.map((word) => `'${word}'`).join(' ');
  const child = spawn(
    'script',
    process.platform === 'linux' ? ['-qec', line, '/dev/null'] : ['-q', '/dev/null', ...words],
    {
      cwd,
      env: { PATH: process.env.PATH, NO_COLOR: '1', TERM: 'xterm' },
    },
  );
  onTestFinished(() => void child.kill());
  let screen = '';
  child.stdout.setEncoding('utf8').on('data', (text: string) => (screen += text));
  const shows = (text: string) => vi.waitFor(() => expect(screen).toContain(text), 40_000);
  return {
    ended: once(child, 'close').then(() => ({ status: child.exitCode, screen })),
    async answer(question: string, keys: string) {
      await shows(question);
      child.stdin.write(keys);
    },
  };
}

describe('on a terminal', () => {
  it('migrate offers a superuser, and never shows the password', async () => {
    const terminal = onTerminal(['migrate']);
    await terminal.answer('Create one now?', '\r');
    await terminal.answer('Username:', 'zoë\r');
    await terminal.answer('E-mail address', '\r');
    await terminal.answer('Password:', `${PASSWORD}\r`);
    await terminal.answer('Password (again):', `${PASSWORD}\r`);
    const { status, screen } = await terminal.ended;
    expect(screen).toContain('Created the superuser "zoë".');
    expect(screen).not.toContain('orchard');
    expect(status).toBe(0);
    expect(await checkPassword(PASSWORD, await hashOf('zoë'))).toBe(true);
  });

  it.each([
    ['Ctrl-C', 'abc\x03'],
    ['Ctrl-D', '\x04'],
  ])('%s at a question exits with 1, and changes nothing', async (_, keys) => {
    const terminal = onTerminal(['createsuperuser', '--username', 'half', '--email', '']);
    await terminal.answer('Password:', keys);
    expect(await terminal.ended).toMatchObject({ status: 1, screen: expect.stringContaining('Cancelled.') });
    expect(await hashOf('half')).toBeUndefined();
  });

  it('a result and the error after it keep their order', async () => {
    const { screen } = await onTerminal(['routes', '--strict', '--app', 'app.module.cjs']).ended;
    expect(screen).toMatch(/METHOD.*\s+GET.*NO RULE\s+error: 1 route has no rule/);
  });

  it('--password-stdin is refused, since typing would show the password', async () => {
    const { ended } = onTerminal(['changepassword', 'zoë', '--password-stdin']);
    expect(await ended).toMatchObject({ status: 2, screen: expect.stringContaining('reads a pipe') });
  });
});

describe('with --app', () => {
  it('boots an ESM host, keeps its chatter off standard output, and ends in spite of its timer', async () => {
    const args = ['routes', '--json', '--strict', '--app', 'my app #1/app.module.mjs'];
    const { status, stdout, output } = await nestAuth(args);
    expect(JSON.parse(stdout)).toMatchObject([{ path: '/home', access: 'open' }]);
    expect(output).toContain('the host says hello');
    expect(status).toBe(1);
  });

  it('boots a CommonJS host, and reads the password from a pipe', async () => {
    const args = ['--app', 'app.module.cjs', 'createsuperuser', '--username', 'root', '--password-stdin'];
    expect(await nestAuth(args, `${PASSWORD}\n`)).toMatchObject({
      status: 0,
      stdout: 'Created the superuser "root".\n',
    });
    expect(await checkPassword(PASSWORD, await hashOf('root'))).toBe(true);
  });

  it('asks for the compiled file in place of TypeScript', async () => {
    const result = await nestAuth(['routes', '--app', 'app.module.ts']);
    expect(result).toMatchObject({ status: 2, output: expect.stringContaining('Name the compiled file') });
  });
});
