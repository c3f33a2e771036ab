import { type DynamicModule, Module, type NestModule, Optional, type Provider } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { ConfigurationError, Database } from '#auth';
import { controllersOf } from './controllers.js';
import { LoginPage } from './login/login-page.js';
import { AccountsCheck } from './options/accounts-check.js';
import type { AccountsAsyncOptions, AccountsOptions } from './options/accounts-options.js';
import { AccountsSettings } from './options/accounts-settings.js';
import { Routing } from './options/routing.js';
import { GIVEN_SETTINGS, PagesModule } from './pages/pages.module.js';
import { HostProfile } from './profile/host-profile.js';
import { RESET_MAILS } from './reset/password-reset.form.js';
import { ResetLinks } from './reset/reset-links.js';
import { ResetMails } from './reset/reset-mails.js';
import { StoredTokenGenerator } from './reset/stored-token-generator.js';
import { TOKEN_GENERATOR } from './reset/token-generator.js';
import { HostViews } from './views/host-views.js';

const tokenGenerator: Provider = {
  provide: TOKEN_GENERATOR,
  inject: [AccountsSettings, Database, ModuleRef],
  useFactory: (
    { tokenGenerator: given, resetTimeout }: AccountsSettings,
    db: Database,
    moduleRef: ModuleRef,
  ) =>
    typeof given === 'function'
      ? moduleRef.create(given)
      : (given ?? new StoredTokenGenerator(db, resetTimeout)),
};

/** Login, logout, password, session and token routes, as pages and as JSON. Import it once, beside AuthModule. */
@Module({})
export class AccountsModule implements NestModule {
  private readonly hostProfile: HostProfile;

  /** @internal */
  constructor(@Optional() hostProfile?: HostProfile) {
    if (!hostProfile) throw new ConfigurationError('Import AccountsModule.register(), not the class alone.');
    this.hostProfile = hostProfile;
  }

  static register(options: AccountsOptions = {}): DynamicModule {
    const { prefix, routes, signup, decorators, ...rest } = options;
    return define('AccountsModule.register', { prefix, routes, signup, decorators, useFactory: () => rest });
  }

  /** `prefix`, `routes`, `signup` and `decorators` go beside the factory, because Nest needs them sooner. */
  static registerAsync(options: AccountsAsyncOptions): DynamicModule {
    return define('AccountsModule.registerAsync', options);
  }

  /** Nest calls it after `main.ts` has set the prefix, and before it registers the routes. */
  configure(): void {
    this.hostProfile.giveWay();
  }
}

function define(
  where: string,
  { imports = [], inject, useFactory, ...options }: AccountsAsyncOptions,
): DynamicModule {
  if (typeof useFactory !== 'function') throw new ConfigurationError(`${where} needs a useFactory.`);
  const routing = new Routing(where, options);
  return {
    module: AccountsModule,
    global: true,
    imports: [PagesModule, ...imports],
    controllers: controllersOf(routing),
    providers: [
      {
        provide: GIVEN_SETTINGS,
        inject,
        useFactory: async (...args: never[]) => new AccountsSettings(where, await useFactory(...args)),
      },
      { provide: Routing, useValue: routing },
      tokenGenerator,
      AccountsCheck,
      HostProfile,
      HostViews,
      LoginPage,
      ResetLinks,
      ResetMails,
      { provide: RESET_MAILS, useExisting: ResetMails },
    ],
    exports: [GIVEN_SETTINGS],
  };
}
