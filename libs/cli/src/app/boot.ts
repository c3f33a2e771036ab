import { DriverException } from '@mikro-orm/core';
import type { INestApplicationContext, Provider } from '@nestjs/common';
import { ModuleRef, NestFactory } from '@nestjs/core';
import { Database, SchemaStep } from '#auth';
import { type AppNeeds, type Providers, Refusal, type Terminal } from '../command.js';
import { loadHostModule } from './host-module.js';
import { standaloneModule } from './standalone-module.js';
import { TerminalLogger } from './terminal-logger.js';

export interface AppSource {
  readonly terminal: Terminal;
  readonly env: NodeJS.ProcessEnv;
  readonly cwd: string;
  readonly appFile: string | undefined;
}

type Step = (providers: Providers) => SchemaStep['run'] | undefined;

class CliModule {}

/** Ends a start-up that has given the command all that it wanted. */
class Stopped extends Error {}

export async function withApp<Result>(
  source: AppSource,
  work: (app: INestApplicationContext) => Promise<Result>,
  schemaStep: AppNeeds['schemaStep'],
): Promise<Result> {
  const app = await start(source, () => schemaStep);
  const db = app.get(Database);
  try {
    return await db.inContext(() => work(app));
  } catch (error) {
    throw error instanceof DriverException ? db.translate(error) : error;
  } finally {
    await app.close();
  }
}

export async function withProviders<Result>(
  source: AppSource,
  work: (providers: Providers) => Promise<Result>,
): Promise<Result> {
  let result: Result | undefined;
  await start(source, (providers) => async () => {
    result = await work(providers);
    throw new Stopped();
  }).catch((error: unknown) => {
    if (!(error instanceof Stopped)) throw error;
  });
  return result as Result;
}

async function start(source: AppSource, step: Step): Promise<INestApplicationContext> {
  const { appFile, cwd, env, terminal } = source;
  const root = appFile === undefined ? await standaloneModule(env) : await loadHostModule(appFile, cwd);
  let database: Database | undefined;
  const hook: Provider = {
    provide: SchemaStep,
    inject: [ModuleRef, { token: Database, optional: true }],
    useFactory(moduleRef: ModuleRef, db?: Database): SchemaStep | null {
      database = db;
      if (!db) {
        throw new Refusal(
          `${appFile} does not import AuthModule.forRoot(), or imports another copy of nestjs-contrib-auth. ` +
            'Name the root module, and run the nest-auth that is installed in that project.',
        );
      }
      const run = step({ get: (token: never) => moduleRef.get(token, { strict: false }) });
      return run ? { run } : null;
    },
  };

  const logger = new TerminalLogger(terminal);
  try {
    const app = await NestFactory.createApplicationContext(
      { module: CliModule, global: true, imports: [root], providers: [hook], exports: [hook] },
      { logger, abortOnError: false },
    );
    logger.release();
    return app;
  } catch (error) {
    // Nest hands out no app after a failed start, and so closes nothing.
    await database?.orm.close(true).catch(() => undefined);
    throw error;
  }
}
