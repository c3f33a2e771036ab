import { Get, Post, Res } from '@nestjs/common';
import { AuthService, NamedRoute, Public } from '#auth';
import { Routing } from '../options/routing.js';
import { PageRoutes } from '../pages/page-routes.js';
import { Pages } from '../pages/pages.js';
import { userJson } from '../users/user-json.js';
import { LoginPage } from './login-page.js';

@PageRoutes()
@Public()
export class LoginController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly loginPage: LoginPage,
    private readonly auth: AuthService,
  ) {}

  @Get()
  @NamedRoute('login')
  show(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    return this.loginPage.show(page, page.form(this.routing.routes.login.form));
  }

  @Post()
  async logIn(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    const form = page.form(this.routing.routes.login.form);
    if (!(await form.validate(page.body))) return this.loginPage.show(page, form);

    const user = form.getUser();
    // A page leaves out a box that is not ticked. A program that leaves it out has not chosen.
    const hasChosen = !page.wantsJson || page.value('remember') !== undefined;
    await this.auth.login(page.request, user, { remember: hasChosen ? form.data.remember : undefined });
    page.finish(page.next(this.loginPage.field) ?? this.loginPage.landing, { user: userJson(user) });
  }
}
