import { HttpException, HttpStatus, Injectable } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { type Form, type FormContext, Pages, type Variables } from '#accounts';
import { ACTIONS, Database, Explanations, Urls, type User } from '#auth';
import { VIEW_AUDIT } from '../audit/audit.app.js';
import { Holdings } from '../escalation/holdings.js';
import { Reach } from '../escalation/reach.js';
import { AdminModels } from '../models/admin-models.js';
import { Assets } from './assets.js';
import { navigation } from './navigation.js';
import { Staff } from './staff.js';

export const INDEX_ROUTE = 'admin';

const ERROR_TITLES: Readonly<Record<number, string>> = {
  400: 'That did not work',
  403: 'Not allowed',
  404: 'Not found',
  409: 'Nothing was changed',
};

/** Where each handler starts, and the ways that it ends. */
@Injectable()
export class Site {
  private root?: string;

  constructor(
    private readonly pages: Pages,
    private readonly db: Database,
    private readonly urls: Urls,
    private readonly models: AdminModels,
    private readonly explanations: Explanations,
    private readonly holdings: Holdings,
    private readonly assets: Assets,
    private readonly moduleRef: ModuleRef,
  ) {}

  /** Runs a handler. A refusal becomes a page that gives the reason. */
  async serve(response: object, handle: (staff: Staff) => Promise<void>): Promise<void> {
    const staff = await this.open(response);
    try {
      await handle(staff);
    } catch (error) {
      if (!(error instanceof HttpException) || staff.page.wantsJson) throw error;
      const title = ERROR_TITLES[error.getStatus()];
      if (!title) throw error;
      await this.render(staff, 'error', { title, explanation: error.message }, error.getStatus());
    }
  }

  render(
    staff: Staff,
    template: string,
    variables: Variables,
    status: number = HttpStatus.OK,
  ): Promise<void> {
    const { root } = staff;
    const admin = {
      root,
      apps: navigation(staff),
      stylesheet: this.assets.stylesheet.url(`${root}admin.css`),
      script: `${root}admin.js?v=${this.assets.scriptVersion}`,
    };
    return staff.page.render(`admin/${template}.html`, { language: 'en', admin, ...variables }, status);
  }

  /** After a success: the next page shows the message. */
  async finish(staff: Staff, message: string, url: string): Promise<void> {
    await staff.user.addMessage(message);
    staff.page.redirect(url);
  }

  /** One of the accounts' forms, in the admin's language. */
  form<F extends Form>({ page }: Staff, type: new (context: FormContext) => F, user?: User): F {
    const { request, translator } = page;
    return new type({
      request,
      user,
      translator,
      inject: (token) => this.moduleRef.get(token, { strict: false }),
    });
  }

  private async open(response: object): Promise<Staff> {
    const page = this.pages.open(response, true, 'en');
    const reach = new Reach(page.user, this.explanations, this.holdings);
    const asked = this.models.all.flatMap((model) => ACTIONS.map((action) => model.permission(action)));
    const held = new Set<string>();
    for (const permission of [...asked, VIEW_AUDIT]) if (await reach.holds(permission)) held.add(permission);
    this.root ??= this.urls.named(INDEX_ROUTE) as string;
    return new Staff(page, reach, this.models, this.root, held, this.db);
  }
}
