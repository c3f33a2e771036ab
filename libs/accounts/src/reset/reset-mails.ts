import { Injectable, Logger, type OnModuleDestroy } from '@nestjs/common';
import {
  AuditTrail,
  AuthSettings,
  Database,
  Exchange,
  Lockout,
  type Mail,
  Mailer,
  messageOf,
  networkOf,
  type User,
  UserFinder,
} from '#auth';
import type { Translator } from '../languages/translator.js';
import { AccountsSettings } from '../options/accounts-settings.js';
import { Routing } from '../options/routing.js';
import { Templates } from '../templates/templates.js';
import { templateUser } from '../users/user-json.js';
import { ResetLinks } from './reset-links.js';

const PER_ADDRESS = { limit: 30, seconds: 15 * 60 };
const PER_ACCOUNT = { limit: 5, seconds: 60 * 60 };
const SHUTDOWN_WAIT_MS = 10_000;

const SUBJECT = 'registration/password_reset_subject.txt';
const TEXT = 'registration/password_reset_email.txt';
const HTML = 'registration/password_reset_email.html';

interface Order {
  readonly pattern: string;
  readonly translator: Translator;
  readonly request: object | undefined;
}

/** Mails reset links. All that depends on the account happens after the answer, whose time thus tells nothing. */
@Injectable()
export class ResetMails implements OnModuleDestroy {
  private readonly logger = new Logger('PasswordReset');
  private readonly pending = new Set<Promise<void>>();

  constructor(
    private readonly authSettings: AuthSettings,
    private readonly settings: AccountsSettings,
    private readonly routing: Routing,
    private readonly db: Database,
    private readonly finder: UserFinder,
    private readonly lockout: Lockout,
    private readonly links: ResetLinks,
    private readonly templates: Templates,
    private readonly mailer: Mailer,
    private readonly audit: AuditTrail,
  ) {}

  areAvailable(request: object | undefined): boolean {
    return this.mailer.isAvailable && this.links.pattern(request) !== undefined;
  }

  async request(email: string, translator: Translator, request: object | undefined): Promise<void> {
    if (request && !(await this.allows(`from ${networkOf(Exchange.of(request).address)}`, PER_ADDRESS)))
      return;
    const pattern = this.links.pattern(request);
    if (!pattern || !this.mailer.isAvailable) {
      const missing = this.mailer.isAvailable
        ? "AuthModule's siteUrl, or AccountsModule's resetUrl"
        : "AuthModule's email.transport";
      return this.logger.warn(`A password reset was asked for, but no mail is sent. Set ${missing}.`);
    }
    const job = new Promise((resolve) => setImmediate(resolve))
      .then(() => this.apart(() => this.sendAll(email, { pattern, translator, request })))
      .catch((error: unknown) => this.logger.error(`No reset mail was sent: ${messageOf(error)}`))
      .finally(() => this.pending.delete(job));
    this.pending.add(job);
  }

  /** Resolves once the mails asked for so far are sent, or have failed. */
  async settled(): Promise<void> {
    await Promise.all(this.pending);
  }

  async onModuleDestroy(): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await Promise.race([
      this.settled(),
      new Promise((resolve) => (timer = setTimeout(resolve, SHUTDOWN_WAIT_MS))),
    ]);
    clearTimeout(timer);
  }

  /** The caller's unit of work, and its transaction if it has one, are over by now. */
  private apart(work: () => Promise<void>): Promise<void> {
    return this.db.aside(this.db.orm.em.fork({ disableContextResolution: true }), work);
  }

  private async sendAll(email: string, order: Order): Promise<void> {
    for (const user of await this.finder.byEmail(email)) {
      if (!(await this.links.mayReset(user)) || !(await this.allows(`for ${user.id}`, PER_ACCOUNT))) continue;
      const { link, ...parts } = await this.links.make(user, order.pattern);
      try {
        await this.mailer.send(await this.compose(user, link, parts, order.translator));
      } catch (error) {
        // A mail server's refusal may quote the mail.
        const reason = messageOf(error).replaceAll(parts.token, '…');
        this.logger.error(`The reset mail for user ${user.id} was not sent: ${reason}`);
        continue;
      }
      await this.audit.record({ action: 'password_reset_sent', target: user, request: order.request });
    }
  }

  private async compose(user: User, link: string, parts: object, translator: Translator): Promise<Mail> {
    const { host: domain, protocol } = new URL(link);
    // Never the request's host: it is the client's word.
    const name = this.authSettings.siteName ?? domain;
    const variables = {
      ...parts,
      link,
      domain,
      protocol: protocol.slice(0, -1),
      site: { name, domain },
      site_name: name,
      user: templateUser(user),
      email: user.email,
      expires_in: this.settings.tokenGenerator ? undefined : translator.duration(this.settings.resetTimeout),
    };
    const {
      subjectTemplate = SUBJECT,
      textEmailTemplate = TEXT,
      htmlEmailTemplate = HTML,
    } = this.routing.routes.passwordReset;
    // Mail programs show the HTML part, so ours would hide a text that the host wrote.
    const isTextOnly =
      this.templates.isHosts(textEmailTemplate) && !this.templates.isHosts(htmlEmailTemplate);
    return {
      to: user.email,
      subject: await this.templates.text(subjectTemplate, variables, translator),
      text: await this.templates.text(textEmailTemplate, variables, translator),
      html: isTextOnly ? undefined : await this.templates.html(htmlEmailTemplate, variables, translator),
    };
  }

  private allows(key: string, { limit, seconds }: typeof PER_ADDRESS): Promise<boolean> {
    return this.lockout.allow(`reset ${key}`, limit, seconds);
  }
}
