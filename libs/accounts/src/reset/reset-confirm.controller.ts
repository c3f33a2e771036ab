import { Get, Post, Res } from '@nestjs/common';
import { NamedRoute, Public, Urls, type User, ValidationFailed } from '#auth';
import { Routing } from '../options/routing.js';
import { PageRoutes } from '../pages/page-routes.js';
import type { Page } from '../pages/page.js';
import { Pages } from '../pages/pages.js';
import type { SetPasswordForm } from '../passwords/set-password.form.js';
import { type LinkParts, ResetLinks } from './reset-links.js';

const partsOf = (page: Page): LinkParts => ({ uid: page.param('uid'), token: page.param('token') });

@PageRoutes()
@Public()
export class PasswordResetConfirmController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly links: ResetLinks,
    private readonly urls: Urls,
  ) {}

  /** Mail scanners open links, so this changes nothing. */
  @Get(':uid/:token')
  @NamedRoute('passwordResetConfirm')
  async show(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    const user = await this.links.ownerOf(partsOf(page));
    if (!user) return this.refuse(page);
    await this.showForm(page, page.form(this.routing.routes.passwordResetConfirm.form, user), user);
  }

  @Post(':uid/:token')
  async reset(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    const route = this.routing.routes.passwordResetConfirm;
    const used = await this.links.use(partsOf(page), async (user) => {
      const form = page.form(route.form, user);
      if (await form.validate(page.body)) await form.attempt(() => form.save());
      return { form, user };
    });
    if (!used) return this.refuse(page);
    if (!used.form.isValid) return this.showForm(page, used.form, used.user);
    page.finish(route.redirectTo ?? this.urls.named('passwordResetComplete') ?? this.urls.login);
  }

  private showForm(page: Page, form: SetPasswordForm, { username }: User): Promise<void> {
    const variables = { title: 'passwordResetConfirm.title', validlink: true, secret_url: true, username };
    return page.showForm(this.routing.routes.passwordResetConfirm.template, form, variables, { username });
  }

  private refuse(page: Page): Promise<void> {
    if (page.exchange.method === 'POST' ? page.wantsJson : page.asksForJson) {
      throw ValidationFailed.of('token', 'invalid_link', page.translator.text('error.invalid_link'));
    }
    const variables = { title: 'passwordResetConfirm.invalidTitle', validlink: false, secret_url: true };
    return page.render(this.routing.routes.passwordResetConfirm.template, variables);
  }
}

@PageRoutes()
@Public()
export class PasswordResetCompleteController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
  ) {}

  @Get()
  @NamedRoute('passwordResetComplete')
  show(@Res() response: object): Promise<void> {
    return this.pages
      .open(response)
      .tell(this.routing.routes.passwordResetComplete.template, { title: 'passwordResetComplete.title' });
  }
}
