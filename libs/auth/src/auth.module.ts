import type { EntityClass, MikroORM } from '@mikro-orm/core';
import {
  type DynamicModule,
  type FactoryProvider,
  Module,
  type ModuleMetadata,
  type Provider,
} from '@nestjs/common';
import { DiscoveryModule } from '@nestjs/core';
import { Database } from './database/database.js';
import { ConfigurationError } from './errors.js';
import type { AuthOptions } from './options/auth-options.js';
import { AuthSettings } from './options/auth-settings.js';
import { Passwords } from './passwords/index.js';
import { App } from './permissions/define-app.js';
import { Group } from './permissions/group.entity.js';
import { GroupRepository } from './permissions/group.repository.js';
import { Permission } from './permissions/permission.entity.js';
import { PermissionRepository } from './permissions/permission.repository.js';
import { connect, ormToken } from './startup/connect.js';
import { services } from './startup/services.js';
import { User } from './users/user.entity.js';
import { UserRepository } from './users/user.repository.js';

export interface AuthAsyncOptions extends Pick<ModuleMetadata, 'imports'>, Pick<FactoryProvider, 'inject'> {
  useFactory: (...dependencies: never[]) => AuthOptions | Promise<AuthOptions>;
  /** It goes here, not in the factory's result, because Nest needs it sooner. */
  contextName?: string;
}

@Module({})
class AuthFeatureModule {}

@Module({})
export class AuthModule {
  /** Import it once, in the root module. Its services can then be injected anywhere. */
  static forRoot(options: AuthOptions = {}): DynamicModule {
    const contextName = (options as AuthOptions | null)?.contextName;
    return AuthModule.forRootAsync({ useFactory: () => options, contextName });
  }

  static forRootAsync({ imports = [], inject, useFactory, contextName }: AuthAsyncOptions): DynamicModule {
    if (typeof useFactory !== 'function')
      throw new ConfigurationError('AuthModule.forRootAsync needs a useFactory.');
    const providers: Provider[] = [
      {
        provide: AuthSettings,
        inject,
        useFactory: async (...args: never[]) => new AuthSettings(await useFactory(...args)),
      },
      {
        provide: Database,
        inject: [AuthSettings, { token: ormToken(contextName), optional: true }],
        useFactory: (settings: AuthSettings, orm?: MikroORM) => connect(contextName, settings, orm),
      },
      {
        provide: Passwords,
        inject: [AuthSettings],
        useFactory: (s: AuthSettings) => new Passwords(s.passwords),
      },
      repository(UserRepository, User),
      repository(GroupRepository, Group),
      repository(PermissionRepository, Permission),
      ...services,
    ];
    return {
      module: AuthModule,
      global: true,
      imports: [DiscoveryModule, ...imports],
      providers,
      exports: providers,
    };
  }

  /** Declares apps from `defineApp`. Their permissions are created at start-up. */
  static forFeature(...apps: App[]): DynamicModule {
    if (apps.length === 0 || !apps.every((app) => app instanceof App)) {
      throw new ConfigurationError('AuthModule.forFeature takes what defineApp returns.');
    }
    const providers = apps.map((app) => ({ provide: Symbol(`app ${app.label}`), useValue: app }));
    return { module: AuthFeatureModule, providers };
  }
}

function repository(provide: FactoryProvider['provide'], entity: EntityClass<object>): Provider {
  return {
    provide,
    inject: [Database],
    useFactory: (db: Database): unknown => db.orm.em.getRepository(entity),
  };
}
