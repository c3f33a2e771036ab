import { Get, NotFoundException, Post, Res } from '@nestjs/common';
import { NamedRoute, SessionRequired, SessionService, Urls } from '#auth';
import { Routing } from '../options/routing.js';
import { PageRoutes } from '../pages/page-routes.js';
import { Pages } from '../pages/pages.js';
import { describeDevice } from './device.js';

@PageRoutes()
@SessionRequired()
export class SessionsController {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly sessions: SessionService,
    private readonly urls: Urls,
  ) {}

  @Get()
  @NamedRoute('sessions')
  async list(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    const sessions = (await this.sessions.list(page.user, page.request))
      .map((session) => ({ ...session, ...describeDevice(session.userAgent) }))
      .sort((a, b) => Number(b.current) - Number(a.current));
    if (page.wantsJson) return page.json({ sessions });
    await page.render(this.routing.routes.sessions.template, {
      title: 'sessions.title',
      tab: 'sessions',
      sessions,
    });
  }

  @Post('end_others')
  async endOthers(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    await this.sessions.endAll(page.user, { except: page.request });
    await page.finishWithMessage(this.listUrl, 'sessions.endedOthers');
  }

  @Post(':id/end')
  async end(@Res() response: object): Promise<void> {
    const page = this.pages.open(response);
    if (!(await this.sessions.end(page.user, page.id)))
      throw new NotFoundException('You have no such session.');
    await page.finishWithMessage(this.listUrl, 'sessions.ended');
  }

  private get listUrl(): string {
    return this.urls.named('sessions') ?? this.urls.afterLogin;
  }
}
