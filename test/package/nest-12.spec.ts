import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { checkout, copyCheckout, removeFolder, temporaryFolder } from '../support/folders.js';
import { createDatabase } from '../support/postgres.js';
import { run } from '../support/processes.js';
import { expectQuickStartToWork, Host, INSTALL_TIMEOUT, pack, quickStart } from './host.js';

const PNPM = 'pnpm@10.34.9';
const NEST_APP = [
  '@nestjs/common',
  '@nestjs/core',
  '@nestjs/platform-express',
  '@types/node',
  'reflect-metadata',
  'rxjs',
  'typescript',
];
const PEERS = ['@mikro-orm/core', '@mikro-orm/nestjs', '@nestjs/passport', 'passport'];

const locked = JSON.parse(readFileSync(join(checkout, 'package-lock.json'), 'utf8')).packages;
const versionOf = (name: string): string => locked[`node_modules/${name}`].version;
const pinned = (...names: string[]) => Object.fromEntries(names.map((name) => [name, versionOf(name)]));

const shelf = temporaryFolder();
let tarball: string;
beforeAll(async () => {
  tarball = await pack(shelf);
}, INSTALL_TIMEOUT);
afterAll(() => removeFolder(shelf));

describe('Nest 12 with MikroORM 7, as ESM, installed by npm', () => {
  const host = new Host('nest-12');
  afterAll(() => host.remove());

  beforeAll(async () => {
    const dependencies = pinned(...NEST_APP, ...PEERS, '@mikro-orm/postgresql', '@nestjs/platform-fastify');
    host.write({ 'package.json': JSON.stringify({ type: 'module', dependencies }) });
    await host.npmInstall(tarball);
    await host.run('tsc');

    const database = await createDatabase();
    host.env = { DATABASE_URL: database.url };
    await host.run('nest-auth', ['migrate']);
    await host.createSuperuser('ada');
    return () => database.drop();
  }, INSTALL_TIMEOUT);

  it('runs the quick start on Express', () => expectQuickStartToWork(host));

  it('runs the quick start on Fastify', () => expectQuickStartToWork(host, 'dist/fastify.js'));

  it('runs it when the package comes from a git URL', { timeout: INSTALL_TIMEOUT }, async () => {
    const repository = join(shelf, 'repository');
    copyCheckout(repository);
    const identity = [
      '-c',
      'user.name=Test',
      '-c',
      'user.email=test@example.com',
      '-c',
      'commit.gpgsign=false',
    ];
    for (const args of [['init'], ['add', '.'], [...identity, 'commit', '--message=All']]) {
      await run('git', args, { cwd: repository });
    }
    rmSync(join(host.folder, 'node_modules/nestjs-contrib-auth'), { recursive: true });

    await host.npmInstall(`git+${pathToFileURL(repository).href}`);

    expect(readFileSync(join(host.folder, 'package-lock.json'), 'utf8')).toContain('"resolved": "git+file:');
    await expectQuickStartToWork(host);
  });
});

it(
  'runs the quick start on PGlite, in the strictest layout of pnpm',
  { timeout: INSTALL_TIMEOUT },
  async () => {
    const host = new Host('nest-12');
    onTestFinished(() => host.remove());
    const dependencies = {
      ...pinned(...NEST_APP, ...PEERS),
      '@mikro-orm/pglite': versionOf('@mikro-orm/core'),
    };
    host.write({
      'package.json': JSON.stringify({ type: 'module', dependencies }),
      // With no hoisting, a package finds only what it has declared.
      '.npmrc': 'hoist=false\nstrict-peer-dependencies=true\n',
      'src/app.module.ts': quickStart
        .replace('@mikro-orm/postgresql', '@mikro-orm/pglite')
        .replaceAll('PostgreSqlDriver', 'PgliteDriver')
        .replace('clientUrl: process.env.DATABASE_URL', `dbName: './data'`),
    });
    rmSync(join(host.folder, 'src/fastify.ts'));

    await host.run('npm', [
      'exec',
      '--yes',
      '--prefer-offline',
      '--',
      PNPM,
      'add',
      '--prefer-offline',
      tarball,
    ]);
    await host.run('tsc');
    await host.createSuperuser('ada', '--app', 'dist/app.module.js');

    await expectQuickStartToWork(host);
  },
);
