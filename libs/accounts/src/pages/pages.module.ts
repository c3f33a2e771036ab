import { Global, Module, type NestModule, type Provider } from '@nestjs/common';
import { packageFile } from '#auth';
import { Forms } from '../forms/forms.js';
import { Languages } from '../languages/languages.js';
import { AccountsSettings } from '../options/accounts-settings.js';
import { Templates } from '../templates/templates.js';
import { ViewVariables } from '../views/view-variables.js';
import { LastSlash } from './last-slash.js';
import { Pages } from './pages.js';
import { Renderer } from './renderer.js';
import { Stylesheet } from './stylesheet.js';

/** AccountsModule provides it. Without that module, the defaults hold. */
export const GIVEN_SETTINGS = Symbol('AccountsModule options');

const providers: Provider[] = [
  {
    provide: AccountsSettings,
    inject: [{ token: GIVEN_SETTINGS, optional: true }],
    useFactory: (given?: AccountsSettings) => given ?? new AccountsSettings('AccountsModule', {}),
  },
  {
    provide: Templates,
    inject: [AccountsSettings],
    useFactory: (settings: AccountsSettings) =>
      new Templates([packageFile('libs/accounts/templates')], settings.templates),
  },
  {
    provide: Languages,
    inject: [AccountsSettings],
    useFactory: (settings: AccountsSettings) => new Languages(settings),
  },
  { provide: Stylesheet, useFactory: () => new Stylesheet() },
  Forms,
  LastSlash,
  Pages,
  Renderer,
  ViewVariables,
];

/** What the account pages and the admin share: templates, languages, forms, and the way to answer. */
@Global()
@Module({ providers, exports: providers })
export class PagesModule implements NestModule {
  constructor(private readonly lastSlash: LastSlash) {}

  configure(): void {
    this.lastSlash.watch();
  }
}
