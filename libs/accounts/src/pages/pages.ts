import { Injectable } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Exchange, Urls } from '#auth';
import { Forms } from '../forms/forms.js';
import { Languages } from '../languages/languages.js';
import { AccountsSettings } from '../options/accounts-settings.js';
import { Page } from './page.js';
import { Renderer } from './renderer.js';
import type { Stylesheet } from './stylesheet.js';

// No form-action: browsers apply it to the redirects after a login, which may lead to another site.
const POLICY =
  "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; frame-ancestors 'none'";

/** Where a handler starts: `const page = pages.open(response)`, with the `@Res()` of either adapter. */
@Injectable()
export class Pages {
  constructor(
    private readonly adapterHost: HttpAdapterHost,
    private readonly settings: AccountsSettings,
    private readonly languages: Languages,
    private readonly forms: Forms,
    private readonly renderer: Renderer,
    private readonly urls: Urls,
  ) {}

  /** Also sets the security headers. `servesPages` is for routes that have no JSON form. */
  open(response: object, servesPages = this.settings.pages, language?: string): Page {
    const { req, request = req } = response as { req: object; request?: object };
    const { forms, renderer, urls } = this;
    const services = { adapter: this.adapterHost.httpAdapter, forms, renderer, urls, servesPages };
    const translator = this.languages.choose(language ?? Exchange.of(request).header('accept-language'));
    const page = new Page(services, request, response, translator);

    const policy = this.settings.contentSecurityPolicy ?? POLICY;
    if (policy) page.setHeader('Content-Security-Policy', policy);
    page.setHeader('Cache-Control', 'no-store');
    page.setHeader('X-Frame-Options', 'DENY');
    page.setHeader('X-Content-Type-Options', 'nosniff');
    page.setHeader('Referrer-Policy', 'same-origin');
    return page;
  }

  sendStylesheet(response: object, { css, version }: Stylesheet): void {
    const page = this.open(response);
    // During a roll-out an old instance may be asked for the new version.
    if (page.value('v') === version) page.setHeader('Cache-Control', 'public, max-age=31536000, immutable');
    page.send('text/css; charset=utf-8', css);
  }
}
