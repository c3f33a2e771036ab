import { Injectable } from '@nestjs/common';
import { AuthSettings, Exchange, Urls } from '#auth';
import type { Translator } from '../languages/translator.js';
import { ROUTE_NAMES } from '../options/routing.js';
import { Templates, type Variables } from '../templates/templates.js';
import { ViewVariables } from '../views/view-variables.js';
import { Stylesheet } from './stylesheet.js';

/** Renders one of our pages, with the variables that each of them gets. */
@Injectable()
export class Renderer {
  private links?: Variables;

  constructor(
    private readonly settings: AuthSettings,
    private readonly urls: Urls,
    private readonly templates: Templates,
    private readonly variables: ViewVariables,
    private readonly stylesheet: Stylesheet,
  ) {}

  render(
    request: object,
    template: string,
    own: Variables,
    translator: Translator,
    status: number,
  ): Promise<string> {
    const domain = this.settings.siteUrl?.host ?? Exchange.of(request).host;
    const name = this.settings.siteName ?? domain;
    const all = {
      site: { name, domain },
      site_name: name,
      urls: (this.links ??= this.findLinks()),
      login_url: this.urls.login,
      ...own,
      title: typeof own.title === 'string' ? translator.text(own.title) : '',
    };
    const draw = (visitor: Variables): Promise<string> =>
      this.templates.html(template, { ...visitor, ...all }, translator);
    return this.variables.render(request, status, draw);
  }

  private findLinks(): Variables {
    const named = ROUTE_NAMES.filter((name) => name !== 'passwordResetConfirm' && name !== 'sso');
    return {
      ...Object.fromEntries(named.map((name) => [name, this.urls.named(name)])),
      home: `${this.urls.basePath}/`,
      stylesheet: this.stylesheet.url(this.urls.named('stylesheet')),
    };
  }
}
