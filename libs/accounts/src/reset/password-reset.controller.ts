import { Get, Post, Res } from '@nestjs/common';
import { NamedRoute, Public, Urls } from '#auth';
import { Routing } from '../options/routing.js';
import { PageRoutes } from '../pages/page-routes.js';
import type { Page } from '../pages/page.js';
import { Pages } from '../pages/pages.js';
import type { PasswordResetForm } from './password-reset.form.js';
import { ResetMails } from './reset-mails.js';

@PageRoutes()
@Public()
export class PasswordResetController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly mails: ResetMails,
    private readonly urls: Urls,
  ) {}

  @Get()
  @NamedRoute('passwordReset')
  show(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    return this.showForm(page, page.form(this.routing.routes.passwordReset.form));
  }

  @Post()
  async request(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    const route = this.routing.routes.passwordReset;
    const form = page.form(route.form);
    if (await form.validate(page.body)) await form.attempt(() => form.save());
    if (!form.isValid) return this.showForm(page, form);
    page.finish(route.redirectTo ?? this.urls.named('passwordResetDone') ?? this.urls.login);
  }

  private showForm(page: Page, form: PasswordResetForm): Promise<void> {
    const available = this.mails.areAvailable(page.request);
    const variables = { title: 'passwordReset.title', available };
    return page.showForm(this.routing.routes.passwordReset.template, form, variables, { available });
  }
}

@PageRoutes()
@Public()
export class PasswordResetDoneController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
  ) {}

  @Get()
  @NamedRoute('passwordResetDone')
  show(@Res() response: object): Promise<void> {
    return this.pages
      .open(response)
      .tell(this.routing.routes.passwordResetDone.template, { title: 'passwordResetDone.title' });
  }
}
