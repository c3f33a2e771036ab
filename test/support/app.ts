import { type EntityManager, RequestContext } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import {
  type INestApplication,
  type ModuleMetadata,
  type NestApplicationOptions,
  type Type,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  authEntities,
  AuthModule,
  type AuthOptions,
  Group,
  PermissionRepository,
  type User,
  type UserExtras,
  UserRepository,
} from 'nestjs-contrib-auth';
import { Database } from '#auth';
import { cheapHasher } from 'nestjs-contrib-auth/testing';
import { Client } from './client.js';
import { createDatabase, type TestDatabase } from './postgres.js';

export const ADAPTERS = ['express', 'fastify'] as const;
export const PASSWORD = 'plum orchard at dusk';
export { cheapHasher };

export interface AppOptions extends Pick<ModuleMetadata, 'imports' | 'controllers' | 'providers'> {
  adapter?: (typeof ADAPTERS)[number];
  /** Over `{ migrate: true }` and a cheap hasher. */
  auth?: AuthOptions;
  /** The host's own. Their tables come from `sql`. */
  entities?: any[];
  /** Runs once the app has started, and so once our tables exist. */
  sql?: string;
  /** Over MikroORM's options. */
  orm?: Record<string, any>;
  /** Modules in place of the usual MikroOrmModule and AuthModule. */
  roots?: (clientUrl: string) => NonNullable<ModuleMetadata['imports']>;
  /** Over the options of `NestFactory.create`. */
  nest?: NestApplicationOptions;
  /** Default: a new one, which `close()` drops. */
  database?: TestDatabase;
  /** What a host does in `main.ts`. */
  main?: (app: any) => unknown;
}

export interface NewUser extends Omit<UserExtras, 'groups' | 'userPermissions'> {
  email?: string;
  /** Default: `PASSWORD`. */
  password?: string | null;
  permissions?: string[];
  /** By name. Those that are missing are created. */
  groups?: string[];
}

export type TestApp = Awaited<ReturnType<typeof startApp>>;

/** A real Nest app with AuthModule, on a real database, listening on loopback. It trusts `X-Forwarded-*`. */
export async function startApp(options: AppOptions = {}) {
  const database = options.database ?? (await createDatabase());
  const logs: string[] = [];
  let app: INestApplication | undefined;
  const close = async () => {
    await app?.close();
    if (!options.database) await database.drop();
  };
  try {
    app = await createApp(options, database, logs);
    await options.main?.(app);
    await app.listen(0, '127.0.0.1');
    if (options.sql) await database.query(options.sql);
  } catch (error) {
    await close().catch(() => undefined);
    throw error;
  }

  const started = app;
  const url = await app.getUrl();
  const { orm } = app.get(Database);
  const get = <T>(token: Type<T>): T => started.get(token, { strict: false });
  const inContext = <T>(work: (em: EntityManager) => Promise<T>): Promise<T> =>
    RequestContext.create(orm.em, () => work(orm.em.getContext()));
  const permissionsNamed = (names: string[]) =>
    Promise.all(
      names.map(async (name) => {
        const permission = await get(PermissionRepository).findByName(name);
        if (!permission) throw new Error(`No permission ${name}`);
        return permission;
      }),
    );
  const groupNamed = async (em: EntityManager, name: string) =>
    (await em.findOne(Group, { name }, { populate: ['permissions'] })) ?? em.create(Group, { name });

  return {
    app: started,
    url,
    orm,
    database,
    /** Every line given to Nest's logger, as `level: text`. */
    logs,
    get,
    inContext,
    close,
    client: (headers?: Record<string, string>) => new Client(url, headers),

    createUser: (username: string, user: NewUser = {}): Promise<User> =>
      inContext(async (em) => {
        const { email, password = PASSWORD, permissions = [], groups = [], ...extra } = user;
        return get(UserRepository).createUser(username, email, password, {
          ...extra,
          userPermissions: await permissionsNamed(permissions),
          groups: await Promise.all(groups.map((name) => groupNamed(em, name))),
        });
      }),

    createGroup: (name: string, permissions: string[] = []): Promise<Group> =>
      inContext(async (em) => {
        const granted = await permissionsNamed(permissions);
        const group = await groupNamed(em, name);
        group.permissions.set(granted);
        await em.flush();
        return group;
      }),
  };
}

async function createApp(options: AppOptions, database: TestDatabase, logs: string[]) {
  const { adapter = 'express', auth, entities = [], imports = [], controllers, providers } = options;
  const module = {
    module: class HostModule {},
    imports: [
      ...(options.roots?.(database.url) ?? [
        MikroOrmModule.forRoot({
          driver: PostgreSqlDriver,
          clientUrl: database.url,
          entities: [...authEntities, ...entities],
          ...options.orm,
        }),
        AuthModule.forRoot({ migrate: true, passwords: { hasher: cheapHasher() }, ...auth }),
      ]),
      ...imports,
    ],
    controllers,
    providers,
  };
  const write =
    (level: string) =>
    (...parts: unknown[]) => {
      const text = parts.map((part) => (part instanceof Error ? part.stack : String(part))).join(' ');
      logs.push(`${level}: ${text}`);
      if (process.env.SHOW_LOGS) console.error(logs.at(-1));
    };
  const logger = { log: write('log'), warn: write('warn'), error: write('error') };
  const settings = { logger, abortOnError: false, forceCloseConnections: true, ...options.nest };

  if (adapter === 'fastify') {
    const { FastifyAdapter } = await import('@nestjs/platform-fastify');
    const fastify = new FastifyAdapter({ trustProxy: true, forceCloseConnections: true });
    return NestFactory.create(module, fastify, settings);
  }
  const app = await NestFactory.create(module, settings);
  app.getHttpAdapter().getInstance().set('trust proxy', true);
  return app;
}
