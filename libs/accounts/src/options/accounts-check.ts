import { readdirSync } from 'node:fs';
import { extname } from 'node:path';
import { Injectable, Logger, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { AuthSettings, ConfigurationError, Mailer, messageOf, packageFile } from '#auth';
import { Templates } from '../templates/templates.js';
import { AccountsSettings } from './accounts-settings.js';
import { Routing } from './routing.js';

/** Says at start-up what would otherwise show only when a user needs it. */
@Injectable()
export class AccountsCheck implements OnModuleInit {
  private readonly logger = new Logger('AccountsModule');

  constructor(
    private readonly routing: Routing,
    private readonly settings: AccountsSettings,
    private readonly authSettings: AuthSettings,
    private readonly templates: Templates,
    private readonly mailer: Mailer,
    private readonly adapterHost: HttpAdapterHost,
  ) {}

  async onModuleInit(): Promise<void> {
    this.requireTemplates();
    await this.parseHostTemplates();
    if (this.routing.has('passwordReset')) this.checkReset();
  }

  private requireTemplates(): void {
    const missing = this.namedTemplates().find(({ name }) => !this.templates.exists(name));
    if (!missing) return;
    throw new ConfigurationError(
      `AccountsModule: option "${missing.option}" names ${missing.name}, which is in no folder of "templates". ` +
        'Add the file, or its folder.',
    );
  }

  /** Other files in the host's folders may be another engine's views. */
  private async parseHostTemplates(): Promise<void> {
    const own = readdirSync(packageFile('libs/accounts/templates'), { recursive: true, encoding: 'utf8' });
    const names = new Set([
      ...own.filter((name) => extname(name)),
      ...this.namedTemplates().map(({ name }) => name),
    ]);
    for (const name of [...names].filter((candidate) => this.templates.isHosts(candidate))) {
      await this.templates.parse(name).catch((error: unknown) => {
        throw new ConfigurationError(`AccountsModule: the template ${name} is wrong. ${messageOf(error)}`);
      });
    }
  }

  private namedTemplates(): { option: string; name: string }[] {
    return Object.entries(this.routing.routes).flatMap(([route, options]) =>
      Object.entries(options).flatMap(([key, name]) =>
        /template$/i.test(key) && typeof name === 'string' ? { option: `routes.${route}.${key}`, name } : [],
      ),
    );
  }

  private checkReset(): void {
    const { resetUrl } = this.settings;
    if (!resetUrl && !this.routing.has('passwordResetConfirm')) {
      throw new ConfigurationError(
        'AccountsModule: "routes.passwordResetConfirm" is left out, so a reset link would lead nowhere. ' +
          'Set resetUrl, or leave out "routes.passwordReset" too.',
      );
    }
    // A worker or the CLI serves no page.
    if (!(this.adapterHost.httpAdapter as unknown)) return;
    if (!this.mailer.isAvailable) {
      this.logger.warn(
        'Password reset is off: no mail can be sent. Set AuthModule.forRoot({ email: { transport } }).',
      );
    } else if (!resetUrl && !this.authSettings.siteUrl) {
      this.logger.warn(
        'Password reset works only on localhost, since a Host header cannot be trusted. Set AuthModule.forRoot({ siteUrl }).',
      );
    }
  }
}
