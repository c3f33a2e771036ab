import {
  BadRequestException,
  Get,
  type HttpException,
  HttpStatus,
  NotFoundException,
  Post,
  Res,
} from '@nestjs/common';
import {
  AuthSettings,
  Backends,
  CsrfExempt,
  LoginRefused,
  NamedRoute,
  Public,
  RedirectBackend,
  redirectToLogin,
  Unavailable,
  Urls,
} from '#auth';
import { LoginPage } from '../login/login-page.js';
import { Routing } from '../options/routing.js';
import { PageRoutes } from '../pages/page-routes.js';
import type { Page } from '../pages/page.js';
import { Pages } from '../pages/pages.js';

/** For a strategy's own page, whose script posts a form to the provider. */
const SELF_POSTING =
  "default-src 'none'; script-src 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'";

@PageRoutes()
@Public()
export class SsoController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly loginPage: LoginPage,
    private readonly backends: Backends,
    private readonly urls: Urls,
    private readonly settings: AuthSettings,
  ) {}

  @Get(':backend')
  @NamedRoute('sso')
  async begin(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    const next = page.next(this.loginPage.field);
    await this.showingRefusal(page, next, async () => {
      const departure = await this.backendOf(page).depart(page.request, next);
      if ('url' in departure) return page.redirect(departure.url);
      page.setHeader('Content-Security-Policy', SELF_POSTING);
      page.send('text/html; charset=utf-8', departure.html);
    });
  }

  @Get(':backend/callback')
  async finish(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    const backend = this.backendOf(page);
    const attempt = await backend.arrive(page.request);
    if (!attempt) return this.show(page, expired(), page.translator.text('sso.expired'));
    await this.showingRefusal(page, attempt.next, async () => {
      await backend.admit(page.request, attempt);
      await this.goOn(page, attempt.next ?? this.loginPage.landing);
    });
  }

  /** It comes from the provider's site. The attempt's state ties it to this browser instead. */
  @Post(':backend/callback')
  @CsrfExempt()
  finishPosted(@Res() response: object): Promise<void> {
    return this.finish(response);
  }

  private backendOf(page: Page): RedirectBackend {
    const backend = this.backends.named(page.param('backend'));
    if (backend instanceof RedirectBackend) return backend;
    throw new NotFoundException('No single sign-on has this name.');
  }

  /** A browser withholds a Strict cookie from all the redirects that another site began, so a page goes between. */
  private async goOn(page: Page, target: string): Promise<void> {
    if (this.settings.session.sameSite !== 'strict' || !page.exchange.prefersHtml)
      return page.redirect(target);
    // Browsers take a quote at the start of this header's address off, which could leave `//other.example`.
    const url = redirectToLogin('', target.trim(), null).replaceAll("'", '%27');
    page.setHeader('Refresh', `0; url=${url}`);
    await page.render(this.routing.routes.sso.template, { title: 'sso.done', url });
  }

  private async showingRefusal(
    page: Page,
    next: string | undefined,
    work: () => Promise<void>,
  ): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (error instanceof Unavailable)
        return this.show(page, error, page.translator.text('status.503.text'), next);
      if (!(error instanceof LoginRefused)) throw error;
      const problem = error.code === 'sso_refused' ? page.translator.text('sso.refused') : error.message;
      await this.show(page, error, problem, next);
    }
  }

  /** A page that waits for a click: sending the browser back to the provider could go round for ever. */
  private async show(page: Page, error: HttpException, problem: string, next?: string): Promise<void> {
    if (!page.exchange.prefersHtml || page.asksForJson)
      return page.json(error.getResponse() as object, error.getStatus());
    const url = this.loginPage.withNext(this.urls.login, next);
    await page.render(
      this.routing.routes.sso.template,
      { title: 'status.title', problem, url },
      error.getStatus(),
    );
  }
}

function expired(): BadRequestException {
  const message = 'This sign-on has expired, or was not begun in this browser.';
  return new BadRequestException({ statusCode: HttpStatus.BAD_REQUEST, code: 'sso_expired', message });
}
