import { Injectable, Logger, type OnApplicationShutdown } from '@nestjs/common';
import type { Transporter } from 'nodemailer';
import { ConfigurationError } from '../errors.js';
import { AuthSettings } from '../options/auth-settings.js';

export interface Mail {
  to: string;
  subject: string;
  text: string;
  html?: string;
  from?: string;
}

const isTransporter = (value: unknown): value is Transporter =>
  typeof (value as Partial<Transporter> | undefined)?.sendMail === 'function';

/** Sends mail through nodemailer. With no transport, development prints it and production has none. */
@Injectable()
export class Mailer implements OnApplicationShutdown {
  private readonly logger = new Logger('AuthMail');
  private readonly prints: boolean;
  private own?: Promise<Transporter>;

  constructor(private readonly settings: AuthSettings) {
    const { NODE_ENV } = process.env;
    // Any other named environment, such as `staging`, may ship its logs. So may an HTTPS site that names none.
    this.prints = NODE_ENV
      ? ['development', 'test'].includes(NODE_ENV)
      : settings.siteUrl?.protocol !== 'https:';
  }

  /** Whether a mail would reach anybody, if only the developer's console. */
  get isAvailable(): boolean {
    return this.settings.email.transport !== undefined || this.prints;
  }

  async send(mail: Mail): Promise<void> {
    if (!mail.to) throw new Error('The user has no e-mail address.');
    const { transport, from = `no-reply@${this.settings.siteUrl?.hostname ?? 'localhost'}` } =
      this.settings.email;
    const subject = mail.subject.replace(/\s+/g, ' ').trim();
    if (transport === undefined) {
      if (!this.prints)
        throw new ConfigurationError('Mail is off. Set AuthModule.forRoot({ email: { transport } }).');
      this.logger.log(
        `No email.transport is set, so this mail is only printed.\nTo: ${mail.to}\nSubject: ${subject}\n\n${mail.text}`,
      );
      return;
    }
    const transporter = isTransporter(transport) ? transport : await (this.own ??= create(transport));
    // As an object the address is one recipient, whatever commas it holds.
    const to = { name: '', address: mail.to };
    await transporter.sendMail({ from: mail.from ?? from, to, subject, text: mail.text, html: mail.html });
  }

  async onApplicationShutdown(): Promise<void> {
    (await this.own?.catch(() => undefined))?.close();
  }
}

async function create(transport: string | object): Promise<Transporter> {
  const { createTransport } = await import('nodemailer');
  return createTransport(transport as string);
}
