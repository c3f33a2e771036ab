import { createHook } from 'node:async_hooks';
import { EntityCaseNamingStrategy, EntityManager, EntitySchema } from '@mikro-orm/core';
import { Migration, Migrator } from '@mikro-orm/migrations';
import { getMikroORMToken, InjectRepository, MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Controller, Get, Injectable, Post } from '@nestjs/common';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { NestFactory } from '@nestjs/core';
import { Cron, ScheduleModule } from '@nestjs/schedule';
import {
  ApiTokens,
  authEntities,
  AuthModule,
  AuthService,
  User as AuthUser,
  CurrentUser,
  defineApp,
  LoginRequired,
  SessionService,
  UserRepository,
} from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { AdminModule } from 'nestjs-contrib-auth/admin';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ADAPTERS, cheapHasher, PASSWORD } from '../support/app.js';
import { removeFolder, temporaryFolder } from '../support/folders.js';
import { createDatabase } from '../support/postgres.js';
import { loggedIn, startHost, tour } from './host.js';

const auth = { migrate: true, passwords: { hasher: cheapHasher() } };
const id = { type: 'integer', primary: true } as const;

class User {
  id!: number;
  nickName!: string;
  account!: AuthUser;
}
class Group {
  id!: number;
}
const userSchema = new EntitySchema({
  class: User,
  properties: {
    id,
    nickName: { type: 'string' },
    account: { kind: '1:1', owner: true, entity: () => AuthUser },
  },
});
const groupSchema = new EntitySchema({ class: Group, properties: { id } });
const ownEntities = [userSchema, groupSchema];

@Controller('members')
@LoginRequired()
class MembersController {
  constructor(private readonly em: EntityManager) {}

  @Post()
  async join(@CurrentUser() account: AuthUser) {
    await this.em.persist(this.em.create(User, { nickName: 'Annie', account })).flush();
  }

  @Get()
  async list() {
    const members = await this.em.findAll(User, { populate: ['account'] });
    return members.map(({ nickName, account }) => [nickName, account.username]);
  }
}

async function newDatabase() {
  const database = await createDatabase();
  onTestFinished(() => database.drop());
  return database;
}

/** Makes the host's own tables as its schema tool would, and checks that the tool has nothing to say about ours. */
async function expectOwnEntitiesToWork(app: Awaited<ReturnType<typeof startHost>>) {
  const sql = await app.orm.schema.getUpdateSchemaSQL({ wrap: false });
  expect(sql.replace(/references "auth_user"/, '')).not.toMatch(/auth_|django_|guardian_/);
  await app.database.query(sql);
  const client = await loggedIn(app);
  expect((await client.post('/members')).status).toBe(201);
  expect((await client.get('/members')).body).toEqual([['Annie', 'ana']]);
}

describe.each(ADAPTERS)('on %s, works in an app with', (adapter) => {
  it('entities of its own called User and Group, which refer to ours', async () => {
    const app = await startHost({ adapter, entities: ownEntities, controllers: [MembersController] });
    await expectOwnEntitiesToWork(app);
    await tour(app);
  });

  it('a named ORM context beside the default one', async () => {
    const other = await newDatabase();
    const orm = (clientUrl: string) => ({
      driver: PostgreSqlDriver,
      clientUrl,
      registerRequestContext: false,
    });
    const app = await startHost({
      adapter,
      roots: (clientUrl) => [
        MikroOrmModule.forRoot({ ...orm(other.url), entities: [groupSchema], registerRequestContext: true }),
        MikroOrmModule.forRoot({ ...orm(clientUrl), entities: [...authEntities], contextName: 'people' }),
        AuthModule.forRoot({ ...auth, contextName: 'people' }),
      ],
    });
    expect(app.app.get(getMikroORMToken('people'))).toBe(app.orm);
    await tour(app);
    expect(await other.query(`select from pg_tables where schemaname = 'public'`)).toEqual([]);
  });

  it("no request context of MikroORM's", async () => {
    await tour(await startHost({ adapter, orm: { registerRequestContext: false } }));
  });
});

describe('works in an app with', () => {
  it('autoLoadEntities under a TypeScript runner, or says how', async () => {
    const orm = { autoLoadEntities: true, preferTs: true };
    const started = startHost({ orm, imports: [MikroOrmModule.forFeature([groupSchema])] });
    await expect(started).rejects.toThrow('import MikroOrmModule.forFeature([...authEntities])');
  });

  it.each([
    ['in entities, once compiled', { preferTs: false }, []],
    ['in forFeature', { entities: [] }, [...authEntities]],
  ])('autoLoadEntities, and ours %s', async (_, orm, featured) => {
    @Injectable()
    class Members {
      constructor(@InjectRepository(User) readonly own: unknown) {}
    }
    const app = await startHost({
      orm: { autoLoadEntities: true, ...orm },
      imports: [MikroOrmModule.forFeature([...ownEntities, ...featured])],
      controllers: [MembersController],
      providers: [Members],
    });
    await expectOwnEntitiesToWork(app);
    await tour(app);
  });

  it('another naming strategy, which renames none of our columns', async () => {
    const orm = { namingStrategy: EntityCaseNamingStrategy };
    const app = await startHost({ orm, entities: ownEntities, controllers: [MembersController] });
    await expectOwnEntitiesToWork(app);
    expect(
      await app.database.query('select "nickName", is_staff from "User" join auth_user u on u.id = account'),
    ).toEqual([{ nickName: 'Annie', is_staff: true }]);
    await tour(app);
  });

  it('MikroORM migrations of its own, which make our tables too', async () => {
    const database = await newDatabase();
    const path = temporaryFolder();
    onTestFinished(() => removeFolder(path));
    const withMigrator = async <T>(migrationsList: any[], work: (migrator: any) => Promise<T>) => {
      const orm = await MikroORM.init({
        clientUrl: database.url,
        entities: [...authEntities, ...ownEntities],
        extensions: [Migrator],
        migrations: { path, pathTs: path, migrationsList, snapshot: false, silent: true },
      });
      return work(orm.migrator).finally(() => orm.close());
    };
    const { diff } = await withMigrator<any>([], (migrator) => migrator.create());
    class First extends Migration {
      up() {
        for (const sql of diff.up) if (sql) this.addSql(sql);
      }
    }
    await withMigrator([First], (migrator) => migrator.up());

    await tour(await startHost({ database, entities: ownEntities, auth: { migrate: false } }));
    expect((await withMigrator<any>([First], (migrator) => migrator.create())).diff.up).toEqual([]);
  });

  it('forRootAsync and @nestjs/config', async () => {
    const app = await startHost({
      roots: (url) => [
        ConfigModule.forRoot({ ignoreEnvFile: true, load: [() => ({ url, site: 'Ballot Box' })] }),
        MikroOrmModule.forRootAsync({
          driver: PostgreSqlDriver,
          imports: [ConfigModule],
          inject: [ConfigService],
          useFactory: (config: ConfigService) => ({
            clientUrl: config.getOrThrow<string>('url'),
            entities: [...authEntities],
          }),
        }),
        AuthModule.forRootAsync({
          imports: [ConfigModule],
          inject: [ConfigService],
          useFactory: async (config: ConfigService) => ({
            ...auth,
            siteName: config.getOrThrow<string>('site'),
          }),
        }),
      ],
    });
    expect((await app.client().open('/accounts/login/')).text).toContain('Ballot Box');
    await tour(app);
  });
});

it('keeps two apps of one process apart, also after one has closed', async () => {
  const first = await startHost({ auth: { siteName: 'First' } });
  const second = await startHost({ adapter: 'fastify', main: (app) => app.setGlobalPrefix('second') });
  await first.createUser('only-first');
  const credentials = { username: 'only-first', password: PASSWORD };
  expect((await second.client().post('/second/accounts/login/', credentials)).status).toBe(401);
  expect((await (await loggedIn(first)).copy(second.url).get('/second/polls')).status).toBe(401);
  expect((await second.client().open('/second/accounts/login/')).text).not.toContain('First');
  await tour(first);
  await first.app.close();
  await tour(second, { prefix: '/second' });
});

it.each(ADAPTERS)('leaves no timer or socket after close, on %s', async (adapter) => {
  const database = await newDatabase();
  const timers = new Map<{ _destroyed: boolean }, string>();
  const hook = createHook({
    init(_id, type, _trigger, resource: any) {
      const stack = type === 'Timeout' ? new Error().stack! : '';
      if (/\/libs\/|pg-pool/.test(stack)) timers.set(resource, stack);
    },
  }).enable();
  onTestFinished(() => void hook.disable());
  const running = () => [...timers].filter(([timer]) => !timer._destroyed).map(([, stack]) => stack);

  const app = await startHost({ adapter, database, orm: { driverOptions: { application_name: 'host' } } });
  await tour(app);
  hook.disable();
  const sockets = () =>
    database.query(
      `select from pg_stat_activity where application_name = 'host' and datname = current_database()`,
    );
  expect([running().length, (await sockets()).length]).not.toContain(0);
  await app.app.close();
  expect(running()).toEqual([]);
  await expect.poll(sockets, { timeout: 10_000 }).toEqual([]);
});

it('works from a cron job in a worker, with no request and no HTTP server', async () => {
  @Injectable()
  class Nightly {
    outcome?: Promise<unknown>;

    constructor(
      private readonly users: UserRepository,
      private readonly auth: AuthService,
      private readonly sessions: SessionService,
      private readonly tokens: ApiTokens,
    ) {}

    @Cron('* * * * * *')
    run() {
      this.outcome ??= this.work();
    }

    private async work() {
      const created = await this.users.createUser('robot', 'robot@example.org', PASSWORD);
      const user = (await this.auth.authenticate({ username: 'robot', password: PASSWORD }))!;
      const mayVote = await user.hasPerm('polls.add_poll');
      await this.tokens.create(user, { name: 'nightly' });
      await this.sessions.endAll(user);
      const found = (await this.users.findByUsername('ROBOT'))!;
      found.firstName = 'Rob';
      await found.save();
      const renamed = await this.users.count({ firstName: 'Rob' });
      return { isSame: user.id === created.id, mayVote, renamed };
    }
  }
  const { url: clientUrl } = await newDatabase();
  const imports = [
    MikroOrmModule.forRoot({ driver: PostgreSqlDriver, clientUrl, entities: [...authEntities] }),
    AuthModule.forRoot(auth),
    AuthModule.forFeature(defineApp('polls', { poll: {} })),
    AccountsModule.register(),
    AdminModule.register(),
    ScheduleModule.forRoot(),
  ];
  const module = { module: class Worker {}, imports, providers: [Nightly] };
  const worker = await NestFactory.createApplicationContext(module, { logger: false, abortOnError: false });
  onTestFinished(() => worker.close());
  await vi.waitUntil(() => worker.get(Nightly).outcome !== undefined, { timeout: 30_000 });
  expect(await worker.get(Nightly).outcome).toEqual({ isSame: true, mayVote: false, renamed: 1 });
});
