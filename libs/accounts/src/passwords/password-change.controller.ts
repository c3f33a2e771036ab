import { Get, Post, Res } from '@nestjs/common';
import { LoginRequired, NamedRoute, SessionRequired, Urls } from '#auth';
import { Routing } from '../options/routing.js';
import { PageRoutes } from '../pages/page-routes.js';
import type { Page } from '../pages/page.js';
import { Pages } from '../pages/pages.js';
import type { PasswordChangeForm } from './password-change.form.js';

@PageRoutes()
@SessionRequired()
export class PasswordChangeController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly urls: Urls,
  ) {}

  @Get()
  @NamedRoute('passwordChange')
  show(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    return this.showForm(page, page.form(this.routing.routes.passwordChange.form, page.user));
  }

  @Post()
  async change(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    const route = this.routing.routes.passwordChange;
    const form = page.form(route.form, page.user);
    if (await form.validate(page.body)) await form.attempt(() => form.save());
    if (!form.isValid) return this.showForm(page, form);
    page.finish(route.redirectTo ?? this.urls.named('passwordChangeDone') ?? this.urls.afterLogin);
  }

  private async showForm(page: Page, form: PasswordChangeForm): Promise<void> {
    const available = await form.isAllowed();
    const variables = { title: 'passwordChange.title', tab: 'passwordChange', available };
    await page.showForm(this.routing.routes.passwordChange.template, form, variables, { available });
  }
}

@PageRoutes()
@LoginRequired()
export class PasswordChangeDoneController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly urls: Urls,
  ) {}

  @Get()
  @NamedRoute('passwordChangeDone')
  show(@Res() response: object): Promise<void> {
    const variables = {
      title: 'passwordChangeDone.title',
      tab: 'passwordChange',
      continue_url: this.urls.afterLogin,
    };
    return this.pages.open(response).tell(this.routing.routes.passwordChangeDone.template, variables);
  }
}
