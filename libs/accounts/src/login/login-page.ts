import { Injectable } from '@nestjs/common';
import { AuthSettings, Backends, redirectToLogin, Urls } from '#auth';
import { Routing } from '../options/routing.js';
import type { Page } from '../pages/page.js';
import { ResetMails } from '../reset/reset-mails.js';
import type { Variables } from '../templates/templates.js';
import type { AuthenticationForm } from './authentication.form.js';

/** The login page, and where a login leads. Sign-up and single sign-on end the same way. */
@Injectable()
export class LoginPage {
  /** The name of `next`. */
  readonly field: string;

  constructor(
    private readonly routing: Routing,
    private readonly backends: Backends,
    private readonly urls: Urls,
    private readonly resetMails: ResetMails,
    settings: AuthSettings,
  ) {
    this.field = routing.routes.login.redirectFieldName ?? settings.redirectFieldName;
    urls.loginField = this.field;
  }

  /** Where a browser goes that brought no `next`. */
  get landing(): string {
    return this.routing.routes.login.redirectTo ?? this.urls.afterLogin;
  }

  async show(page: Page, form: AuthenticationForm): Promise<void> {
    const next = page.next(this.field);
    const signOn = this.signOn(next);
    const variables = { ...this.variables(page, next), sign_on: signOn };
    const takesPasswords = this.backends.all.some((backend) => backend.authenticate !== undefined);
    const isOnlySignOn = !takesPasswords && !form.hasErrors && signOn.length > 0;
    const shown = isOnlySignOn ? { ...variables, form: null } : variables;
    await page.showForm(this.routing.routes.login.template, form, shown, { signOn });
  }

  /** `url` with the way on. */
  withNext(url: string, next: string | undefined): string {
    return next ? redirectToLogin(next, url, this.field) : url;
  }

  private variables(page: Page, next: string | undefined): Variables {
    const signup = this.urls.named('signup');
    return {
      title: 'login.title',
      next: next ?? '',
      redirect_field_name: this.field,
      reset_url: this.resetMails.areAvailable(page.request) ? this.urls.named('passwordReset') : undefined,
      signup_url: signup && this.withNext(signup, next),
    };
  }

  private signOn(next: string | undefined): { name: string; label: string; url: string }[] {
    return this.backends.all.flatMap(({ name, signOn }) => {
      const url = signOn && this.urls.named('sso', { backend: name });
      return url ? [{ name, label: signOn.label, url: this.withNext(url, next) }] : [];
    });
  }
}
