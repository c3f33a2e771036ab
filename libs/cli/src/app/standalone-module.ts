import { Utils } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import type { DynamicModule } from '@nestjs/common';
import { authEntities, AuthModule, codeOf } from '#auth';
import { Refusal, UsageError } from '../command.js';

const CONNECT_TIMEOUT_MS = 15_000;
const TEN_YEARS = 3650 * 86_400;

class StandaloneModule {}

/** The app that stands in for the host's when there is no `--app`. */
export async function standaloneModule(env: NodeJS.ProcessEnv): Promise<DynamicModule> {
  const clientUrl = databaseUrl(env);
  return {
    module: StandaloneModule,
    imports: [
      await MikroOrmModule.forRoot({
        driver: await loadDriver(),
        clientUrl,
        driverOptions: driverOptions(clientUrl),
        entities: [...authEntities],
        // A mistyped name must not create a database.
        ensureDatabase: false,
        registerRequestContext: false,
      }),
      // The host's limits are unknown, so nothing is deleted that it might still keep.
      AuthModule.forRoot({ session: { idleTimeout: TEN_YEARS }, audit: { retentionDays: null } }),
    ],
  };
}

/** No message shows the value: it holds a password. */
function databaseUrl(env: NodeJS.ProcessEnv): string {
  const url = env.DATABASE_URL?.trim();
  if (!url) {
    throw new UsageError(
      'DATABASE_URL is not set. Set it in the environment or in .env, or add --app dist/app.module.js.',
    );
  }
  if (url.includes('${')) {
    throw new UsageError(
      'DATABASE_URL refers to another variable, which is not expanded. Write the value out.',
    );
  }
  if (!isWellFormed(url)) {
    throw new UsageError(
      'DATABASE_URL must look like postgresql://user:password@host:5432/database. ' +
        'In the password, write # as %23, / as %2F, ? as %3F and % as %25.',
    );
  }
  return url;
}

function isWellFormed(url: string): boolean {
  const hasStrayPercent = /%(?![\da-f]{2})/i.test(url);
  if (!/^postgres(ql)?:\/\//.test(url) || !URL.canParse(url) || hasStrayPercent) return false;
  return new URL(url).pathname.length > 1;
}

/** MikroORM drops the URL's parameters, and so would connect in clear in spite of `sslmode`. The driver reads them. */
function driverOptions(connectionString: string): Record<string, unknown> {
  const connection = { connectionString, connectionTimeoutMillis: CONNECT_TIMEOUT_MS };
  return Utils.getORMVersion().startsWith('6.') ? { connection } : connection;
}

async function loadDriver() {
  try {
    return (await import('@mikro-orm/postgresql')).PostgreSqlDriver;
  } catch (error) {
    if (codeOf(error) !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw new Refusal(
      'DATABASE_URL needs @mikro-orm/postgresql. Install it, or add --app to use your own driver.',
    );
  }
}
