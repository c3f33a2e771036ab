import { MikroORM } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Controller, Get, Injectable } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  authEntities,
  AuthModule,
  ContentType,
  defineApp,
  defineAuthEntities,
  LoginRequired,
  modelBackend,
  PermissionRequired,
  UserRepository,
} from 'nestjs-contrib-auth';
import { afterEach, beforeEach, describe, expect, expectTypeOf, it } from 'vitest';
import type { AppOptions } from '../support/app.js';
import { createDatabase, freePort, type TestDatabase } from '../support/postgres.js';
import { statementsDuring } from '../support/statements.js';
import { type Host, nameOf, polls, startHost, statusOf } from './host.js';

let database: TestDatabase;
let started: Host[] = [];

async function start(options: AppOptions = {}): Promise<Host> {
  const host = await startHost({ database, ...options });
  started.push(host);
  return host;
}

const boot = async (...imports: any[]) => {
  const module = { module: class Root {}, imports };
  return NestFactory.createApplicationContext(module, { logger: false, abortOnError: false });
};
const tables = async () =>
  (await database.query(`select tablename from pg_tables where schemaname = 'public'`)).map(
    (row) => row.tablename,
  );

beforeEach(async () => void (database = await createDatabase()));
afterEach(async () => {
  for (const host of started) await host.close();
  started = [];
  await database.drop();
});

describe('migrate', () => {
  it("leaves the host's schema diff empty, and a second start writes nothing", async () => {
    const { orm } = await start();
    expect(await orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
    const sent = await statementsDuring(() => start());
    expect(sent.filter((sql) => /^\s*(create|alter|insert|update|delete|drop)/i.test(sql))).toEqual([]);
  });

  it("accepts tables that the host's own migrations made", async () => {
    const orm = await MikroORM.init({
      driver: PostgreSqlDriver,
      clientUrl: database.url,
      entities: [...authEntities],
    });
    await orm.schema.create();
    await orm.close();
    const host = await start({ auth: { migrate: false } });
    expect(await statusOf(await host.visitor('ann', { permissions: ['polls.can_vote'] }), '/vote')).toBe(200);
  });

  it('creates what is missing and keeps the rest', async () => {
    await (await start()).createUser('ann');
    await database.query('drop table nest_auth_session; drop index nest_auth_user_email_lower_idx');
    const host = await start();
    expect(await nameOf(await host.logIn('ann'))).toBe('ann');
    expect(await host.orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
  });

  it('lets five instances start at once', async () => {
    const [host] = await Promise.all([1, 2, 3, 4, 5].map(() => start()));
    expect([await host!.count('nest_auth_schema_version'), await host!.count('auth_permission')]).toEqual([
      1, 17,
    ]);
  });

  it('refuses a newer schema', async () => {
    await start();
    await database.query('insert into nest_auth_schema_version values (99, now())');
    await expect(start()).rejects.toThrow(/schema version 99.*upgrade the package/);
  });

  it('refuses a table of another shape by name, and creates nothing', async () => {
    await database.query('create table auth_group (id uuid primary key, title text not null)');
    await expect(start()).rejects.toThrow(
      /"auth_group": column "id" is uuid[^]*"name" is missing[^]*"title" needs a value/,
    );
    expect(await tables()).toEqual(['auth_group']);
  });

  it('takes table and schema names from the entities', async () => {
    const entities = defineAuthEntities({
      schema: 'Auth Data',
      tables: { user: 'people', group: 'teams' },
      userColumn: 'person_id',
    });
    const host = await start({ orm: { entities } });
    await host.createGroup('voters', ['polls.can_vote']);
    expect(await statusOf(await host.visitor('ann', { groups: ['voters'] }), '/vote')).toBe(200);
    expect(await host.orm.schema.getUpdateSchemaSQL({ wrap: false })).toBe('');
    const members =
      'select username from "Auth Data".people p join "Auth Data".people_groups g on g.person_id = p.id';
    expect(await database.query(members)).toEqual([{ username: 'ann' }]);
    expect(await tables()).toEqual([]);
  });
});

describe('declared permissions', () => {
  const shop = (permissions: Record<string, string>) =>
    AuthModule.forFeature(defineApp('shop', { OrderLine: { permissions } }));

  it('are four for each model and the custom ones, and a later start adds only what is new', async () => {
    const read = () =>
      database.query(`select p.id, codename, name from auth_permission p
      join django_content_type t on t.id = content_type_id where app_label = 'shop' order by codename`);
    await start({ imports: [shop({ refund: 'Can refund' })] });
    const first = await read();
    expect(first.map((row) => row.codename)).toEqual([
      'add_orderline',
      'change_orderline',
      'delete_orderline',
      'refund',
      'view_orderline',
    ]);
    expect(first[0]?.name).toBe('Can add order line');

    const host = await start({ imports: [shop({ waive: 'Can waive' })], auth: { migrate: false } });
    expect(await read()).toEqual([...first, expect.objectContaining({ codename: 'waive' })]);
    expect(host.logs.join()).toContain('no longer declared, and are kept: shop.refund');
    expect(await host.orm.em.fork().count(ContentType, { appLabel: 'auth' })).toBe(3);
  });

  it('have names that the compiler knows', () => {
    expectTypeOf(polls.perms.can_vote).toEqualTypeOf<'polls.can_vote'>();
    expectTypeOf(polls.perms).not.toHaveProperty('can_fly');
    expect(polls.perms.delete_poll).toBe('polls.delete_poll');
  });
});

describe('start-up', () => {
  const orm = (entities: readonly any[] = authEntities) =>
    MikroOrmModule.forRoot({ driver: PostgreSqlDriver, clientUrl: database.url, entities: [...entities] });

  it('works from forRootAsync, and then from forRoot with no argument', async () => {
    const module = {
      module: class Settings {},
      providers: [{ provide: 'MIGRATE', useValue: true }],
      exports: ['MIGRATE'],
    };
    const useFactory = async (migrate: boolean) => ({ migrate });
    const first = await boot(
      orm(),
      AuthModule.forRootAsync({ imports: [module], inject: ['MIGRATE'], useFactory }),
    );
    await first.get(UserRepository).createUser('ann', null, 'pw');
    await first.close();
    const second = await boot(orm(), AuthModule.forRoot());
    expect((await second.get(UserRepository).findByUsername('ann'))?.password).toMatch(
      /^argon2\$argon2id\$v=19\$m=19456,t=2,p=1\$/,
    );
    await second.close();
  });

  it('stops at a missing table, naming the fix', async () => {
    await expect(start({ auth: { migrate: false } })).rejects.toThrow(
      /no table .*"auth_user".*nest-auth migrate/,
    );
    expect(await tables()).toEqual([]);
  });

  it('stops without the ORM, or without authEntities in it', async () => {
    await expect(boot(AuthModule.forRoot())).rejects.toThrow('finds no MikroORM');
    await expect(boot(orm(authEntities.slice(0, 1)), AuthModule.forRoot())).rejects.toThrow(
      '[...authEntities]',
    );
  });

  it('stops where the database is down, and keeps its password to itself', async () => {
    const clientUrl = `postgresql://app:hunter2@127.0.0.1:${await freePort()}/app`;
    const error = await start({ orm: { clientUrl } }).catch((thrown: Error) => thrown.message);
    expect(error).toMatch(/cannot reach the database.*ECONNREFUSED/);
    expect(error).not.toContain('hunter2');
  });

  it('names a wrong option', async () => {
    const cases: [object, string | RegExp][] = [
      [{ denyByDefalt: true }, 'unknown option "denyByDefalt"'],
      [{ session: { maxAge: '1d' } }, 'option "session.maxAge" is wrong'],
      [{ trustedOrigins: ['https://*.example.org'] }, 'option "trustedOrigins.0" is wrong'],
      [{ siteUrl: 'example.org' }, 'option "siteUrl" is wrong'],
      [{ backends: [] }, 'option "backends" is wrong'],
      [{ backends: [{ name: 'empty' }] }, '"backends.0" is no backend'],
      [{ backends: [modelBackend] }, 'Call it: modelBackend()'],
      [{ backends: [modelBackend(), modelBackend()] }, 'used twice'],
      [
        { protect: [{ path: '/nowhere', rules: [LoginRequired()] }] },
        '"protect.0" (/nowhere) matches no route',
      ],
      [{ protect: [{ controller: class Gone {}, rules: [LoginRequired()] }] }, '(Gone) matches no route'],
      [{ protect: [{ path: '/who', rules: [LoginRequired] }] }, 'option "protect.0.rules.0" is wrong'],
    ];
    for (const [auth, message] of cases) await expect(start({ auth })).rejects.toThrow(message);
  });

  it('stops at an unknown permission, with the nearest name', async () => {
    @Controller()
    class Typo {
      @Get('typo') @PermissionRequired('polls.can_vot') typo() {}
    }
    await expect(start({ controllers: [Typo] })).rejects.toThrow(
      /Typo\.typo requires.*Did you mean "polls\.can_vote"/,
    );
  });

  it('stops at a rule that Nest would never enforce', async () => {
    @Injectable()
    class Service {
      @LoginRequired() secret() {}
    }
    @Injectable()
    @LoginRequired()
    class WholeService {}
    @Controller()
    class NoRoute {
      @LoginRequired() helper() {}
    }
    await expect(start({ providers: [Service] })).rejects.toThrow('Service.secret has an access decorator');
    await expect(start({ providers: [WholeService] })).rejects.toThrow(
      'WholeService has an access decorator',
    );
    await expect(start({ controllers: [NoRoute] })).rejects.toThrow('NoRoute.helper has an access decorator');
  });

  it('refuses a rule with no permission, or with an unknown option', () => {
    expect(() => PermissionRequired([])).toThrow('at least one permission');
    expect(() => PermissionRequired(undefined as any)).toThrow('@PermissionRequired');
    expect(() => LoginRequired({ loginURL: '/' } as any)).toThrow('unknown option "loginURL"');
  });
});
