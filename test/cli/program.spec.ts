import { Logger } from '@nestjs/common';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { printable } from '../../libs/cli/src/terminal/text.js';
import { runCli } from '../support/cli.js';
import { createDatabase, freePort, type TestDatabase } from '../support/postgres.js';

let database: TestDatabase;
beforeAll(async () => {
  database = await createDatabase();
  await runCli(['migrate'], { database });
});
afterAll(() => database.drop());

const CLEARED = { status: 0, stdout: 'Deleted 0 expired sessions.\n', stderr: '' };
const failure = (status: number, text: string) => ({
  status,
  stdout: '',
  stderr: expect.stringContaining(text),
});

describe('usage', () => {
  it('prints the version and the help on standard output, with no database', async () => {
    expect(await runCli(['--version'])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^\d+\.\d+/),
    });
    expect(await runCli(['--help'])).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('migrate|syncdb'),
    });
  });

  it.each([
    [[], 'Usage: nest-auth'],
    [['migrat'], 'Did you mean migrate?'],
    [['migrate', '--zzz'], "unknown option '--zzz'"],
    [['migrate', 'now'], 'too many arguments'],
    [['unlock'], "missing required argument 'username'"],
    [['clearsessions', '--all', '--user', 'ann'], 'cannot be used with'],
    [['routes'], 'Add, for example: --app'],
    [['check', '--ignore', 'lockout_of'], 'Allowed choices are'],
    [['createsuperuser'], 'Give --username and --password-stdin'],
    [['createsuperuser', '--username', 'ann'], 'add --password-stdin'],
    [['changepassword', 'ann'], 'add --password-stdin'],
  ])('exits with 2 for %j', async (args, text) => {
    expect(await runCli(args, { database })).toMatchObject(failure(2, text));
  });
});

describe('DATABASE_URL', () => {
  it('is named when it is missing', async () => {
    expect(await runCli(['migrate'])).toMatchObject(failure(2, 'DATABASE_URL is not set'));
  });

  it.each([
    'mysql://ann:hunter2@127.0.0.1:1/site',
    'postgresql://ann:hunter2#x@127.0.0.1:1/site',
    'postgresql://ann:hunter2%x@127.0.0.1:1/site',
    'postgresql://ann:hunter2@127.0.0.1:1',
    'postgresql://ann:hunter2@127.0.0.1:1/${NAME}',
  ])('is refused, and not shown, when it is %s', async (url) => {
    const result = await runCli(['migrate'], { database: { url } });
    expect(result).toMatchObject(failure(2, 'DATABASE_URL'));
    expect(result.stderr).not.toContain('hunter2');
  });

  it('gives one line and exit code 1 when the server is down', async () => {
    const url = `postgresql://ann:hunter2@127.0.0.1:${await freePort()}/site`;
    const { status, stderr } = await runCli(['migrate'], { database: { url } });
    expect(status).toBe(1);
    expect(stderr).toMatch(/^error: .*cannot reach the database: .*ECONNREFUSED.*DATABASE_URL.*\n$/);
    expect(stderr).not.toContain('hunter2');
  });

  it('does not connect in clear when it asks for TLS', async () => {
    const url = `${database.url}?sslmode=verify-full`;
    expect(await runCli(['migrate'], { database: { url } })).toMatchObject(
      failure(1, 'does not support SSL'),
    );
  });

  it('creates no database for a mistyped name', async () => {
    const url = new URL('mistyped', database.url).href;
    expect(await runCli(['migrate'], { database: { url } })).toMatchObject(
      failure(1, '"mistyped" does not exist'),
    );
    expect(await database.query(`select from pg_database where datname = 'mistyped'`)).toEqual([]);
  });
});

describe('.env', () => {
  const withEnv = (content: string | Buffer, args: string[] = [], env = {}) =>
    runCli(['clearsessions', ...args], { files: { '.env': content }, env });

  it.each<[string, (url: string) => string | Buffer]>([
    ['plain', (url) => `DATABASE_URL=${url}`],
    ['quoted, exported and commented', (url) => `# db\nexport DATABASE_URL = "${url}" # ours\n`],
    ['untidy, with CR alone', (url) => `A=1\r  \rstray\r\tDATABASE_URL=${url}\r`],
    ['with a byte-order mark and CRLF', (url) => `\ufeffDATABASE_URL=${url}\r\nPORT=1\r\n`],
    ['in UTF-16, as PowerShell writes it', (url) => Buffer.from(`\ufeffDATABASE_URL=${url}\r\n`, 'utf16le')],
  ])('is read when it is %s', async (_, content) => {
    expect(await withEnv(content(database.url))).toMatchObject(CLEARED);
  });

  it('gives way to the environment', async () => {
    expect(await withEnv('DATABASE_URL=other', [], { DATABASE_URL: database.url })).toMatchObject(CLEARED);
  });

  it('is left alone with --no-env, and when it is a folder', async () => {
    expect(await withEnv(`DATABASE_URL=${database.url}`, ['--no-env'])).toMatchObject(failure(2, 'not set'));
    expect(await runCli(['clearsessions'], { database, files: { '.env/pyvenv.cfg': '' } })).toMatchObject(
      CLEARED,
    );
  });

  it('is replaced by the file of --env, which must exist', async () => {
    const files = { '.env': 'DATABASE_URL=other', live: `DATABASE_URL=${database.url}` };
    expect(await runCli(['clearsessions', '--env', 'live'], { files })).toMatchObject(CLEARED);
    expect(await runCli(['clearsessions', '--env', 'gone'], { files })).toMatchObject(failure(2, 'no file'));
  });

  it('is refused in a code page, which would be a guess', async () => {
    expect(await withEnv(Buffer.from('SECRET=café', 'latin1'))).toMatchObject(failure(1, 'Save it as UTF-8'));
  });
});

describe('--app', () => {
  const withFile = (name: string, text: string) =>
    runCli(['clearsessions', '--app', name], { files: { [name]: text } });

  it('names a file that is not there', async () => {
    expect(await runCli(['migrate', '--app', 'dist/app.module.js'])).toMatchObject(
      failure(2, 'Build the app'),
    );
  });

  it('refuses a file with no module, or with several and no root', async () => {
    expect(await withFile('a.mjs', 'export class A {}')).toMatchObject(failure(2, 'no Nest module'));
    const two = 'export const a = { module: class A {} }, b = { module: class B {} };';
    expect(await withFile('a.mjs', two)).toMatchObject(failure(2, 'several Nest modules'));
  });

  it('refuses a module without AuthModule', async () => {
    const text = 'export const a = { module: class A {} };';
    expect(await withFile('a.mjs', text)).toMatchObject(failure(1, 'does not import AuthModule.forRoot()'));
  });

  it('shows where the module threw', async () => {
    const result = await withFile('broken.mjs', 'throw new Error("no config");');
    expect(result).toMatchObject({ status: 1, stderr: expect.stringMatching(/no config\n.*broken\.mjs/) });
  });

  it('names a wrong option once, with no stack', async () => {
    const { status, stderr } = await runCli(['clearsessions'], { database, app: { auth: { siteUrl: 'x' } } });
    expect(status).toBe(1);
    expect(stderr.match(/siteUrl/g)).toHaveLength(1);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  it("shows the module's warnings but not its log, and shuts it down", async () => {
    let closed = false;
    class Noisy {
      onModuleInit() {
        new Logger().log('hello');
        new Logger().warn('mind the gap');
      }
      onApplicationShutdown() {
        closed = true;
      }
    }
    const result = await runCli(['clearsessions'], { database, app: { providers: [Noisy] } });
    expect(result).toMatchObject({ ...CLEARED, stderr: 'warning: mind the gap\n' });
    expect(closed).toBe(true);
  });
});

it('prints no control character, and keeps a line of JSON the same value', () => {
  fc.assert(
    fc.property(
      fc.string({ unit: fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('\x1b', '\x9b', '\u202e')) }),
      (text) => {
        expect(printable(text)).not.toMatch(/[\p{Cc}\u202e]/u);
        expect(JSON.parse(printable(JSON.stringify(text)))).toBe(text);
      },
    ),
    { seed: 1 },
  );
});
