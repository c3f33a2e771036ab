import { Get, HttpStatus, Post, Res } from '@nestjs/common';
import {
  AuthService,
  Backends,
  LockedOut,
  Lockout,
  NamedRoute,
  networkOf,
  Public,
  Urls,
  type User,
} from '#auth';
import { LoginPage } from '../login/login-page.js';
import { Routing } from '../options/routing.js';
import { PageRoutes } from '../pages/page-routes.js';
import type { Page } from '../pages/page.js';
import { Pages } from '../pages/pages.js';
import type { UserCreationForm } from '../users/user-creation.form.js';
import { userJson } from '../users/user-json.js';

const PER_ADDRESS = { limit: 20, seconds: 15 * 60 };

@PageRoutes()
@Public()
export class SignupController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly loginPage: LoginPage,
    private readonly auth: AuthService,
    private readonly backends: Backends,
    private readonly lockout: Lockout,
    private readonly urls: Urls,
  ) {}

  @Get()
  @NamedRoute('signup')
  show(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    return this.showForm(page, page.form(this.routing.routes.signup.form));
  }

  @Post()
  async signUp(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    const route = this.routing.routes.signup;
    const form = page.form(route.form);
    const user = (await form.validate(page.body)) && (await form.attempt(() => this.create(page, form)));
    if (!user) return this.showForm(page, form);

    // A custom form may leave the user inactive, until an address is confirmed.
    const backend = user.isActive
      ? this.backends.all.find(({ loginFields }) => loginFields)?.name
      : undefined;
    if (backend) await this.auth.login(page.request, user, { backend });
    const next = page.next(this.loginPage.field);
    const target = backend
      ? (next ?? route.redirectTo ?? this.loginPage.landing)
      : (route.redirectTo ?? this.loginPage.withNext(this.urls.login, next));
    page.finish(target, { user: userJson(user) }, HttpStatus.CREATED);
  }

  private async create(page: Page, form: UserCreationForm): Promise<User> {
    const { limit, seconds } = PER_ADDRESS;
    if (await this.lockout.allow(`signup ${networkOf(page.exchange.address)}`, limit, seconds))
      return form.save();
    page.setHeader('Retry-After', String(seconds));
    throw new LockedOut(seconds);
  }

  private showForm(page: Page, form: UserCreationForm): Promise<void> {
    const next = page.next(this.loginPage.field);
    return page.showForm(this.routing.routes.signup.template, form, {
      title: 'signup.title',
      next: next ?? '',
      redirect_field_name: this.loginPage.field,
      login_url: this.loginPage.withNext(this.urls.login, next),
    });
  }
}
