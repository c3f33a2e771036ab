import { AuthModule, defineApp, defineAuthEntities } from 'nestjs-contrib-auth';
import { describe, expect, it, onTestFinished } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { runCli } from '../support/cli.js';
import { createDatabase, type DatabaseOptions, type TestDatabase } from '../support/postgres.js';

const imports = [
  AuthModule.forFeature(defineApp('polls', { poll: { permissions: { can_vote: 'Can vote' } } })),
];

async function newDatabase(options?: DatabaseOptions) {
  const database = await createDatabase(options);
  onTestFinished(() => database.drop());
  return database;
}

async function tablesOf(database: TestDatabase, schema = 'public'): Promise<string[]> {
  const rows = await database.query('select tablename from pg_tables where schemaname = $1', [schema]);
  return rows.map((row) => row.tablename);
}

describe('migrate', () => {
  it('makes tables and permissions, then only what is new, also as syncdb', async () => {
    const database = await newDatabase();
    const first = await runCli(['migrate'], { database });
    const count = (await tablesOf(database)).length;
    expect(first).toMatchObject({ status: 0, stderr: '' });
    expect(first.stdout).toMatch(
      new RegExp(`^Created ${count} tables and \\d+ indexes.\nCreated 12 permissions.\n$`),
    );

    expect((await runCli(['syncdb'], { database })).stdout).toBe(
      'The tables are up to date.\nNo permission is missing.\n',
    );
    expect((await runCli(['migrate'], { database, app: { imports } })).stdout).toContain(
      'Created 5 permissions.',
    );
  });

  it("uses the host's table names, though its migrate option is off", async () => {
    const database = await newDatabase();
    const entities = defineAuthEntities({ schema: 'people', tables: { user: 'member' } });
    const app = { auth: { migrate: false }, orm: { entities } };
    expect(await runCli(['migrate'], { database, app })).toMatchObject({ status: 0 });
    expect(await tablesOf(database, 'people')).toContain('member');
    expect(await tablesOf(database)).toEqual([]);
  });

  it("adds only our tables to a Django site, and leaves Django's users as they are", async () => {
    const database = await newDatabase({ django: true });
    const users = () => database.query('select * from auth_user order by id');
    const [tables, before] = [await tablesOf(database), await users()];
    expect(await runCli(['migrate'], { database, answers: [] })).toMatchObject({ status: 0, questions: [] });
    const added = (await tablesOf(database)).filter((name) => !tables.includes(name));
    expect(added).toContain('nest_auth_session');
    expect(added.filter((name) => !name.startsWith('nest_auth_'))).toEqual([]);
    expect(await users()).toEqual(before);
  });

  it('refuses a table of another shape by name, and creates nothing', async () => {
    const database = await newDatabase();
    await database.query('create table auth_user (nick text)');
    for (const args of [['migrate'], ['migrate', '--sql']]) {
      const result = await runCli(args, { database });
      expect(result).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining('"auth_user"') });
    }
    expect(await tablesOf(database)).toEqual(['auth_user']);
  });

  it('offers a superuser on a terminal, until there is one, unless --no-input', async () => {
    const database = await newDatabase();
    const users = () => database.query('select username, is_superuser from auth_user');
    expect(await runCli(['migrate', '--no-input'], { database, answers: [] })).toMatchObject({
      status: 0,
      questions: [],
    });
    expect(await runCli(['migrate'], { database, answers: [false] })).toMatchObject({ status: 0 });
    expect(await users()).toEqual([]);

    const answers = [true, 'root', '', PASSWORD, PASSWORD];
    expect(await runCli(['migrate'], { database, answers })).toMatchObject({ status: 0 });
    expect(await users()).toEqual([{ username: 'root', is_superuser: true }]);
    expect(await runCli(['migrate'], { database, answers: [] })).toMatchObject({ status: 0, questions: [] });
  });

  it('is named as the fix by the commands that need its tables', async () => {
    const database = await newDatabase();
    const refused = { status: 1, stderr: expect.stringContaining('Run "nest-auth migrate"') };
    expect(await runCli(['clearsessions'], { database })).toMatchObject(refused);
    expect(await runCli(['check'], { database, app: { auth: { migrate: true } } })).toMatchObject(refused);
    expect(await tablesOf(database)).toEqual([]);
  });
});

describe('migrate --sql', () => {
  it('changes nothing, and prints a script after which nothing is missing', async () => {
    const database = await newDatabase();
    let hasStarted = false;
    class Seeder {
      onModuleInit() {
        hasStarted = true;
      }
    }
    const app = { auth: { migrate: true }, providers: [Seeder] };
    const { status, stdout } = await runCli(['migrate', '--sql'], { database, app });
    expect({ status, hasStarted, tables: await tablesOf(database) }).toEqual({
      status: 0,
      hasStarted: false,
      tables: [],
    });

    await database.query(stdout);
    expect((await runCli(['migrate', '--sql'], { database })).stdout).toBe('-- The tables are up to date.\n');
    expect(await runCli(['clearsessions'], { database })).toMatchObject({ status: 0 });
  });
});
