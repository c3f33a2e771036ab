import { Get, Res } from '@nestjs/common';
import { AuditTrail, NamedRoute } from '#auth';
import { entryView } from '../audit/entry-view.js';
import { AdminRoutes } from './admin-routes.js';
import { INDEX_ROUTE, Site } from './site.js';

const RECENT = 8;

@AdminRoutes()
export class AdminIndexController {
  constructor(
    private readonly site: Site,
    private readonly audit: AuditTrail,
  ) {}

  @Get()
  @NamedRoute(INDEX_ROUTE)
  index(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const recent = await this.audit.find({ actor: staff.user, limit: RECENT });
      await this.site.render(staff, 'index', {
        title: 'Administration',
        recent: recent.map((entry) => entryView(entry, staff)),
      });
    });
  }
}
