import { Injectable, Logger, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { AuthSettings, ConfigurationError, Mailer } from '#auth';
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

  onModuleInit(): void {
    this.requireTemplates();
    if (this.routing.has('passwordReset')) this.checkReset();
  }

  private requireTemplates(): void {
    for (const [route, options] of Object.entries(this.routing.routes)) {
      for (const [option, name] of Object.entries(options)) {
        if (!/template$/i.test(option) || typeof name !== 'string' || this.templates.exists(name)) continue;
        throw new ConfigurationError(
          `AccountsModule: option "routes.${route}.${option}" names ${name}, which is in no folder of "templates". ` +
            'Add the file, or its folder.',
        );
      }
    }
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
