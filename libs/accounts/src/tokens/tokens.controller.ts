import { Get, HttpStatus, NotFoundException, Post, Res } from '@nestjs/common';
import { ApiTokens, NamedRoute, SessionRequired, Urls } from '#auth';
import { Routing } from '../options/routing.js';
import { PageRoutes } from '../pages/page-routes.js';
import type { Page } from '../pages/page.js';
import { Pages } from '../pages/pages.js';
import type { TokenCreationForm } from './token-creation.form.js';

@PageRoutes()
@SessionRequired()
export class TokensController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly tokens: ApiTokens,
    private readonly urls: Urls,
  ) {}

  @Get()
  @NamedRoute('tokens')
  async list(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    if (page.wantsJson) page.json({ tokens: await this.tokens.list(page.user) });
    else await this.show(page, this.form(page));
  }

  @Post()
  async create(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    const form = this.form(page);
    if ((await form.validate(page.body)) && page.wantsJson) {
      // A misspelt `permissions` must not give a token that has them all.
      for (const name of Object.keys(page.body as object)) {
        if (!Object.hasOwn(form.data, name)) form.addError(null, 'unknown_field', undefined, { name });
      }
    }
    const created = form.isValid && (await form.attempt(() => form.save()));
    if (!created) await this.show(page, form);
    else if (page.wantsJson) page.json(created, HttpStatus.CREATED);
    // No redirect: the secret would have to be stored to survive one.
    else await this.show(page, this.form(page), created.token);
  }

  @Post(':id/revoke')
  async revoke(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    if (!(await this.tokens.revoke(page.user, page.id)))
      throw new NotFoundException('You have no such token.');
    await page.finishWithMessage(this.urls.named('tokens') ?? this.urls.afterLogin, 'tokens.revoked');
  }

  private form(page: Page): TokenCreationForm {
    return page.form(this.routing.routes.tokens.form, page.user);
  }

  private async show(page: Page, form: TokenCreationForm, secret?: string): Promise<void> {
    const variables = {
      title: 'tokens.title',
      tab: 'tokens',
      tokens: await this.tokens.list(page.user),
      secret,
    };
    await page.showForm(this.routing.routes.tokens.template, form, variables);
  }
}
