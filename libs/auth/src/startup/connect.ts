import { MikroORM } from '@mikro-orm/core';
import { getMikroORMToken } from '@mikro-orm/nestjs';
import type { InjectionToken } from '@nestjs/common';
import { Database } from '../database/database.js';
import { ConfigurationError } from '../errors.js';
import type { AuthSettings } from '../options/auth-settings.js';
import { authEntities } from '../schema/auth-entities.js';

export function ormToken(contextName: string | undefined): InjectionToken {
  return contextName ? getMikroORMToken(contextName) : MikroORM;
}

/** Takes the host's ORM, once it has proved to be there and to know our entities. */
export function connect(
  contextName: string | undefined,
  settings: AuthSettings,
  orm: MikroORM | undefined,
): Database {
  if (settings.contextName && settings.contextName !== contextName) {
    throw new ConfigurationError(
      'AuthModule.forRootAsync: Nest needs "contextName" before the factory runs. Put it beside useFactory.',
    );
  }
  if (!orm) {
    throw new ConfigurationError(
      `AuthModule finds no MikroORM${contextName ? ` context named "${contextName}"` : ''}. ` +
        'Import MikroOrmModule.forRoot({ entities: [...authEntities] }); for a named context, set "contextName".',
    );
  }
  const known = orm.getMetadata();
  if (authEntities.some(({ meta }) => known.find(meta.class)?.class !== meta.class)) {
    // Under a TypeScript runner such as Jest, MikroORM reads `entitiesTs` alone, and `autoLoadEntities` fills that.
    const inTypeScript =
      orm.config.get('entitiesTs').length > 0
        ? ' Add them to "entitiesTs" too or, with autoLoadEntities, import MikroOrmModule.forFeature([...authEntities]).'
        : '';
    throw new ConfigurationError(
      "MikroORM does not know AuthModule's entities. Add them: MikroOrmModule.forRoot({ entities: [...authEntities] })." +
        inTypeScript,
    );
  }
  return new Database(orm, settings.databaseTimeout * 1000);
}
