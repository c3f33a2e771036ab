import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Client } from '../support/client.js';
import { removeFolder, temporaryFolder } from '../support/folders.js';
import { createDatabase } from '../support/postgres.js';

export const SECRET_KEY = 'a key for tests, with an é in it';
export const MODEL_BACKEND = 'django.contrib.auth.backends.ModelBackend';

export interface SiteOptions {
  /** `people.Member` takes the place of Django's user model. */
  customUser?: boolean;
  guardian?: boolean;
  schema?: string;
}

export type Django = Awaited<ReturnType<typeof startDjango>>;

/** Debian's Django, running `test/django/site` on a new database that it has migrated. */
export async function startDjango(options: SiteOptions = {}) {
  const database = await createDatabase();
  if (options.schema) await database.query(`create schema "${options.schema}"`);
  // A copy, since makemigrations writes into it.
  const folder = temporaryFolder();
  cpSync(new URL('site', import.meta.url), folder, { recursive: true });
  const child = spawn('/usr/bin/python3', ['serve.py'], { cwd: folder });
  const ended = once(child, 'close');
  let errors = '';
  child.stderr.on('data', (text) => (errors += text));
  child.stdin.on('error', () => undefined);
  const answers = createInterface(child.stdout)[Symbol.asyncIterator]();

  const send = async (message: unknown) => {
    child.stdin.write(`${JSON.stringify(message)}\n`);
    const { value, done } = await answers.next();
    if (done)
      throw new Error(`Django ended. It needs python3-django and python3-django-guardian.\n${errors}`);
    const { result, error } = JSON.parse(value);
    if (error) throw new Error(error);
    return result;
  };
  /** Runs Python, which sees the models, `manage` and `given`, and answers by assigning to `result`. */
  const run = (code: string, given: unknown = null) => send([dedent(code), given]);
  const manage = (...args: string[]): Promise<string> => run('result = manage(*given)', args);

  const ownApps = ['polls', 'billing', ...(options.customUser ? ['people'] : [])];
  const port = await send(settingsFor(database.url, ownApps, options));
  await manage('makemigrations', ...ownApps);
  await manage('migrate');
  return {
    database,
    folder,
    run,
    manage,
    url: `http://127.0.0.1:${port}`,
    /** The same browser, on Django's routes. */
    seenBy: (browser: Client): Client =>
      Object.assign(new Client(`http://127.0.0.1:${port}`), { cookies: browser.cookies }),
    async close() {
      child.stdin.end();
      await ended;
      removeFolder(folder);
      await database.drop();
    },
  };
}

function settingsFor(url: string, ownApps: string[], { customUser, guardian = true, schema }: SiteOptions) {
  const { hostname, port, username, password, pathname } = new URL(url);
  const connection = {
    HOST: hostname,
    PORT: port,
    USER: username,
    PASSWORD: password,
    NAME: pathname.slice(1),
  };
  const OPTIONS = schema ? { options: `-c search_path=${schema}` } : {};
  return {
    SECRET_KEY,
    APPS: [...ownApps, ...(guardian ? ['guardian'] : [])],
    DATABASES: { default: { ENGINE: 'django.db.backends.postgresql', ...connection, OPTIONS } },
    AUTH_USER_MODEL: customUser ? 'people.Member' : 'auth.User',
    AUTHENTICATION_BACKENDS: [
      MODEL_BACKEND,
      ...(guardian ? ['guardian.backends.ObjectPermissionBackend'] : []),
    ],
  };
}

function dedent(code: string): string {
  const indent = /^\n( *)/.exec(code)?.[1] ?? '';
  return code.replaceAll(`\n${indent}`, '\n').trimEnd();
}
