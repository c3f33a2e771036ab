import { BadRequestException, Get, NotFoundException, Post, Res } from '@nestjs/common';
import { User } from '#auth';
import { CsvDownloads, EXPORT_BATCH } from '../csv/csv-downloads.js';
import { type Refusal, refusalOf } from '../editing/refusal.js';
import { Writes } from '../editing/writes.js';
import { Listing } from '../lists/listing.js';
import { PAGE_SIZE } from '../lists/paging.js';
import { findByKeys } from '../models/records.js';
import { AdminRoutes } from '../site/admin-routes.js';
import { RecordFrame } from '../site/record-frame.js';
import { Site } from '../site/site.js';
import type { Staff } from '../site/staff.js';
import { UserFacts } from './user-facts.js';

const HEADER =
  'id username email first_name last_name is_active is_staff is_superuser last_login date_joined groups source'.split(
    ' ',
  );

@AdminRoutes()
export class AdminUserListController {
  constructor(
    private readonly site: Site,
    private readonly frame: RecordFrame,
    private readonly facts: UserFacts,
    private readonly writes: Writes,
    private readonly downloads: CsvDownloads,
  ) {}

  @Get('auth/user')
  list(@Res() response: object): Promise<void> {
    return this.site.serve(response, (staff) => this.render(staff));
  }

  /** Activates or deactivates the ticked users: all of them, or none. */
  @Post('auth/user')
  bulk(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const model = staff.require('change', staff.models.users);
      await this.writes
        .run(() => this.setActive(staff))
        .then(
          (message) =>
            this.site.finish(staff, message, staff.listUrl(model) + staff.query.with().replace(/\?$/, '')),
          (error: unknown) => this.render(staff, refusalOf(error, model)),
        );
    });
  }

  @Get('auth/user/export')
  export(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const { where } = new Listing(staff.require('view', staff.models.users), staff);
      await this.downloads.send(staff, response, 'users', HEADER, async (em, lastId) => {
        const rest = lastId === undefined ? {} : { id: { $gt: lastId } };
        const options = { limit: EXPORT_BATCH, orderBy: { id: 'asc' }, filters: false } as const;
        const users = await em.find(User, { $and: [where, rest] }, options);
        const facts = await this.facts.of(users);
        return users.map((user) => ({
          id: user.id,
          cells: [
            ...[user.id, user.username, user.email, user.firstName, user.lastName].map(String),
            ...[user.isActive, user.isStaff, user.isSuperuser].map(String),
            ...[user.lastLogin, user.dateJoined].map((date) => date?.toJSON() ?? ''),
            facts.get(user.id)?.groups.join(', ') ?? '',
            facts.get(user.id)?.source ?? '',
          ],
        }));
      });
    });
  }

  private async setActive(staff: Staff): Promise<string> {
    const { body, models } = staff;
    const [action, keys] = [body.text('action'), [...new Set(body.list('selected'))]];
    if (action !== 'activate' && action !== 'deactivate') throw new BadRequestException('Choose an action.');
    if (keys.length === 0 || keys.length > PAGE_SIZE)
      throw new BadRequestException(`Tick 1 to ${PAGE_SIZE} users first.`);

    const users = await findByKeys(staff.em, models.users.meta, keys);
    if (users.length < keys.length)
      throw new NotFoundException('One of these users no longer exists. Nothing was changed.');
    for (const user of users) await staff.reach.require(user);
    const changed = users.filter((user) => user.isActive !== (action === 'activate'));
    for (const user of changed) user.isActive = action === 'activate';
    return `${models.users.counted(changed.length)} ${changed.length === 1 ? 'was' : 'were'} ${action}d.`;
  }

  private async render(staff: Staff, refusal?: Refusal): Promise<void> {
    const model = staff.require('view', staff.models.users);
    const listing = new Listing(model, staff);
    const found = await listing.load();
    const facts = await this.facts.of(found.records);
    const variables = {
      ...this.frame.ofList(staff, model),
      list: await listing.view(found, { labels: ['Source'], of: ({ id }) => [facts.get(id)?.source ?? ''] }),
      download: `${staff.listUrl(model)}export/${staff.query.with({ p: '', o: '' })}`,
      hasBulk: staff.may('change', model),
      error: refusal?.message,
    };
    await this.site.render(staff, 'list', variables, refusal?.status);
  }
}
