import { cpSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { Client } from '../support/client.js';
import { checkout, removeFolder, temporaryFolder, writeFiles } from '../support/folders.js';
import { codeBlocks } from '../support/markdown.js';
import { launch, type LaunchOptions, run } from '../support/processes.js';

export const PASSWORD = 'plum orchard at dusk';

/** For a test or hook that downloads packages. */
export const INSTALL_TIMEOUT = 600_000;

export function samples(page: string, language: string): string[] {
  return codeBlocks(readFileSync(join(checkout, page), 'utf8'))
    .filter((block) => block.language === language)
    .map(({ code }) => code);
}

export const quickStart = samples('README.md', 'ts')[0]!;

/** Packs the package into `folder`, and gives the tarball's path. */
export async function pack(folder: string): Promise<string> {
  const name = await run('npm', ['pack', '--silent', '--pack-destination', folder], { cwd: checkout });
  return join(folder, name.trim());
}

/** A user's app, outside the checkout: one of `hosts/`, with the README's quick start as its root module. */
export class Host {
  readonly folder = temporaryFolder();
  env: Record<string, string> = {};

  constructor(template: 'nest-11' | 'nest-12') {
    cpSync(join(import.meta.dirname, 'hosts', template), this.folder, { recursive: true });
    this.write({ 'src/app.module.ts': quickStart });
  }

  write(files: Record<string, string>): void {
    writeFiles(this.folder, files);
  }

  remove(): void {
    removeFolder(this.folder);
  }

  npmInstall(...packages: string[]): Promise<string> {
    const flags = ['--prefer-offline', '--no-audit', '--no-fund'];
    return run('npm', ['install', ...flags, ...packages], { cwd: this.folder });
  }

  /** Runs a command as one of the host's npm scripts would: on its own Node, if it has installed one. */
  run(command: string, args: string[] = [], input?: string): Promise<string> {
    return run(command, args, { ...this.options(), input });
  }

  createSuperuser(username: string, ...flags: string[]): Promise<string> {
    const args = ['createsuperuser', '--username', username, '--password-stdin', ...flags];
    return this.run('nest-auth', args, PASSWORD);
  }

  /** Starts the built app. */
  async start(entry = 'dist/main.js') {
    const app = launch('node', [entry], this.options());
    const [, node, url] = await app.printed(/Node (\S+) listens at (\S+)\n/);
    return { node: node!, url: url!, output: app.output, stop: () => app.signal('SIGTERM') };
  }

  private options(): LaunchOptions {
    const PATH = join(this.folder, 'node_modules/.bin') + delimiter + process.env.PATH;
    return { cwd: this.folder, env: { PATH, ...this.env } };
  }
}

/** Starts the quick start, and goes through it as the superuser `ada`. */
export async function expectQuickStartToWork(host: Host, entry?: string) {
  const app = await host.start(entry);
  onTestFinished(async () => void (await app.stop()));
  const client = new Client(app.url);

  expect((await client.post('/polls/1/vote')).status).toBe(401);
  const page = await client.open('/accounts/login/');
  const [, stylesheet] = /<link rel="stylesheet" href="([^"]+)"/.exec(page.text)!;
  expect((await client.get(stylesheet!)).headers['content-type']).toMatch(/^text\/css/);

  expect((await client.post('/accounts/login/', { username: 'ada', password: 'wrong' })).status).toBe(401);
  expect((await client.submit('/accounts/login/', { username: 'ada', password: PASSWORD })).status).toBe(302);
  expect(await client.post('/polls/1/vote')).toMatchObject({ status: 201, body: { voter: 'ada' } });
  expect((await client.open('/admin/auth/user/')).text).toContain('/change/');

  expect((await client.post('/accounts/logout/')).status).toBe(204);
  expect((await client.post('/polls/1/vote')).status).toBe(401);
  expect(app.output()).not.toMatch(/ERROR/);
  return app;
}
