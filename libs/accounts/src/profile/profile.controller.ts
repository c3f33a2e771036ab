import { Get, Res } from '@nestjs/common';
import { Database, Group, LoginRequired, NamedRoute, PermissionCatalogue } from '#auth';
import { Routing } from '../options/routing.js';
import { PageRoutes } from '../pages/page-routes.js';
import { Pages } from '../pages/pages.js';
import { heldPermissions } from '../users/held-permissions.js';
import { userJson } from '../users/user-json.js';

/** Who the visitor is. `me/` and `profile/` answer alike, but only `profile/` gives way to a route of the host's. */
@PageRoutes()
@LoginRequired()
class OwnAccount {
  constructor(
    private readonly pages: Pages,
    private readonly routing: Routing,
    private readonly db: Database,
    private readonly catalogue: PermissionCatalogue,
  ) {}

  protected async answer(response: object, route: 'me' | 'profile'): Promise<void> {
    const page = this.pages.open(response);
    const { user } = page;
    const options = { orderBy: { name: 'asc' }, connectionType: 'write', filters: false } as const;
    const found = await this.db.inTime(this.db.em().find(Group, { users: user.id }, options));
    const groups = found.map((group) => group.name);
    if (page.wantsJson) {
      return page.json({
        user: userJson(user),
        groups,
        permissions: await heldPermissions(user, this.catalogue),
      });
    }
    await page.render(this.routing.routes[route].template, {
      title: 'profile.title',
      tab: 'profile',
      groups,
    });
  }
}

export class MeController extends OwnAccount {
  @Get()
  @NamedRoute('me')
  show(@Res() response: object): Promise<void> {
    return this.answer(response, 'me');
  }
}

export class ProfileController extends OwnAccount {
  @Get()
  @NamedRoute('profile')
  show(@Res() response: object): Promise<void> {
    return this.answer(response, 'profile');
  }
}
