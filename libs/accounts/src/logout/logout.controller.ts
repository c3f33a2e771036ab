import { Get, MethodNotAllowedException, Post, Res } from '@nestjs/common';
import { AuthService, AuthSettings, NamedRoute, Public, Urls } from '#auth';
import { Routing } from '../options/routing.js';
import { PageRoutes } from '../pages/page-routes.js';
import type { Page } from '../pages/page.js';
import { Pages } from '../pages/pages.js';

/** Only POST logs out, or any image on any site could. GET shows the button. */
function ask(page: Page, template: string, field: string): Promise<void> {
  if (page.asksForJson) {
    page.setHeader('Allow', 'POST');
    throw new MethodNotAllowedException('Log out with POST.');
  }
  return page.render(template, {
    title: 'logout.title',
    redirect_field_name: field,
    next: page.next(field) ?? '',
  });
}

@PageRoutes()
@Public()
export class LogoutController {
  private readonly field: string;

  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly auth: AuthService,
    settings: AuthSettings,
  ) {
    this.field = routing.routes.logout.redirectFieldName ?? settings.redirectFieldName;
  }

  @Get()
  @NamedRoute('logout')
  show(@Res() response: object): Promise<void> {
    return ask(this.pages.open(response), 'registration/logout.html', this.field);
  }

  @Post()
  async logOut(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    await this.auth.logout(page.request);
    const { template, nextPage } = this.routing.routes.logout;
    const target = page.next(this.field) ?? nextPage;
    if (page.wantsJson) page.json();
    else if (target) page.redirect(target);
    else await page.render(template, { title: 'loggedOut.title' });
  }
}

@PageRoutes()
@Public()
export class LogoutThenLoginController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly auth: AuthService,
    private readonly settings: AuthSettings,
    private readonly urls: Urls,
  ) {}

  @Get()
  @NamedRoute('logoutThenLogin')
  show(@Res() response: object): Promise<void> {
    return ask(
      this.pages.open(response),
      this.routing.routes.logoutThenLogin.template,
      this.settings.redirectFieldName,
    );
  }

  @Post()
  async logOut(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    await this.auth.logout(page.request);
    page.finish(this.routing.routes.logoutThenLogin.redirectTo ?? this.urls.login);
  }
}
