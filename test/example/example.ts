import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '../support/client.js';
import { checkout, copyCheckout } from '../support/folders.js';
import { launch, type LaunchOptions } from '../support/processes.js';

/** A clone that has been built, and has no node_modules yet. */
export function builtClone(folder: string): void {
  copyCheckout(folder);
  cpSync(join(checkout, 'dist'), join(folder, 'dist'), { recursive: true });
}

/** Runs `npm start` in a checkout, on a free port, and waits until the app serves. */
export async function npmStart(cwd: string, { env, ...options }: LaunchOptions = {}) {
  const npm = launch('npm', ['start'], { cwd, env: { PORT: '0', ...env }, ...options });
  const [, url] = await npm.printed(/Polls is running at (\S+)\n/);
  const logins = npm.output().matchAll(/^ {2}(\w+) +(\w{16}) {2}/gm);
  return {
    ...npm,
    url: url!,
    /** The demo users' passwords, if this start printed them. */
    passwords: Object.fromEntries([...logins].map(([, name, password]) => [name!, password!])),
  };
}

export type Example = Awaited<ReturnType<typeof npmStart>>;

export async function logIn({ url }: Example, username: string, password?: string): Promise<Client> {
  const client = new Client(url);
  const { status } = await client.post('/accounts/login/', { username, password });
  if (status !== 200) throw new Error(`The login of ${username} got ${status}.`);
  return client;
}
