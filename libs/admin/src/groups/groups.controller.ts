import { BadRequestException, Get, Post, Res } from '@nestjs/common';
import { Database, type Group, GroupPermission, sqlArray, User, UserFinder, UserGroup } from '#auth';
import { type Refusal, refusalOf } from '../editing/refusal.js';
import { Writes } from '../editing/writes.js';
import { requireRuledPermissions } from '../escalation/ruled-permissions.js';
import { Listing } from '../lists/listing.js';
import { PAGE_SIZE, pagingView, windowOf } from '../lists/paging.js';
import type { Row } from '../models/metadata.js';
import { containing, findByKeys } from '../models/records.js';
import { counted, numeral, shortened, someOf } from '../models/words.js';
import { AdminRoutes } from '../site/admin-routes.js';
import { RecordFrame } from '../site/record-frame.js';
import { Site } from '../site/site.js';
import type { Staff } from '../site/staff.js';

/** The list of groups, and their members. Those are added and removed one by one, since there may be any number. */
@AdminRoutes()
export class AdminGroupsController {
  constructor(
    private readonly site: Site,
    private readonly frame: RecordFrame,
    private readonly writes: Writes,
    private readonly finder: UserFinder,
    private readonly db: Database,
  ) {}

  @Get('auth/group')
  list(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const model = staff.require('view', staff.models.groups);
      const listing = new Listing(model, staff);
      const found = await listing.load();
      const sizes = await this.sizes(found.records);
      const list = await listing.view(found, {
        labels: ['Members', 'Permissions'],
        of: ({ id }) => sizes.get(id) ?? [],
      });
      await this.site.render(staff, 'list', { ...this.frame.ofList(staff, model), list });
    });
  }

  @Get('auth/group/:id/members')
  members(@Res() response: object): Promise<void> {
    return this.site.serve(response, (staff) => this.render(staff));
  }

  @Post('auth/group/:id/members')
  changeMembers(@Res() response: object): Promise<void> {
    return this.site.serve(response, async (staff) => {
      const model = staff.models.groups;
      const shown = await staff.record<Group>('change', model);
      await this.writes
        .run(async () => this.change(staff, await this.writes.locked(model, shown)))
        .then(
          (message) => this.site.finish(staff, message, staff.recordUrl(model, shown.id, 'members')),
          (error: unknown) => this.render(staff, refusalOf(error, model)),
        );
    });
  }

  private async change(staff: Staff, group: Group): Promise<string> {
    const { body, em, reach } = staff;
    await reach.require(group);
    const isAdding = body.has('usernames');
    const asked = isAdding
      ? (body.text('usernames') ?? '').split(/[\r\n]+/).filter((name) => name.trim())
      : body.list('selected');
    if (asked.length === 0 || asked.length > PAGE_SIZE) {
      throw new BadRequestException(`${isAdding ? 'Name' : 'Tick'} 1 to ${PAGE_SIZE} users first.`);
    }

    const users = isAdding
      ? await this.named(asked)
      : ((await findByKeys(em, staff.models.users.meta, asked)) as unknown as User[]);
    await em.populate(users, ['groups'], { filters: false });
    for (const user of users) await reach.require(user);
    const membership = staff.models.users.fields.filter(({ name }) => name === 'groups');
    await requireRuledPermissions(staff, staff.models.users, users[0], membership);
    const changed = users.filter((user) => user.groups.contains(group) !== isAdding);
    for (const { groups } of changed) {
      if (isAdding) groups.add(group);
      else groups.remove(group);
    }
    return `${isAdding ? 'Added' : 'Removed'} ${counted(changed.length, 'member')}.`;
  }

  private async named(names: readonly string[]): Promise<User[]> {
    const users = new Set<User>();
    const unknown: string[] = [];
    for (const name of names) {
      const user = await this.finder.byUsername(name);
      if (user) users.add(user);
      else unknown.push(`“${shortened(name.trim(), 150)}”`);
    }
    if (unknown.length > 0)
      throw new BadRequestException(`Nobody was added: there is no user ${someOf(unknown)}.`);
    return [...users];
  }

  private async render(staff: Staff, refusal?: Refusal): Promise<void> {
    const { models, query } = staff;
    const group = await staff.record<Group>('view', models.groups);
    const objection = staff.may('change', models.groups) ? await staff.reach.objection(group) : undefined;
    const [members, count] = await staff.em.findAndCount(
      User,
      { groups: group.id, username: containing(query.get('q')) },
      { ...windowOf(query), orderBy: { username: 'asc' }, filters: false },
    );
    const variables = {
      ...this.frame.of(staff, models.groups, group, 'members'),
      members: members.map((user) => ({
        key: user.id,
        text: user.username,
        href: staff.linkTo(user),
        isActive: user.isActive,
      })),
      total: counted(count, 'member'),
      search: query.get('q'),
      paging: pagingView(query, count),
      isEditable: staff.may('change', models.groups) && !objection,
      objection: refusal ? undefined : objection,
      error: refusal?.message,
      usernames: refusal && staff.body.text('usernames'),
    };
    await this.site.render(staff, 'group_members', variables, refusal?.status);
  }

  private async sizes(groups: readonly Row[]): Promise<Map<unknown, string[]>> {
    const count = (table: string): string => `(select count(*)::int from ${table} where group_id = g.id)`;
    const rows = await this.db.query<{ id: string; members: number; permissions: number }>(
      `select id, ${count(this.db.table(UserGroup))} as members, ${count(this.db.table(GroupPermission))} as permissions
       from unnest(?::bigint[]) as g(id)`,
      [sqlArray(groups.map(({ id }) => Number(id)))],
    );
    return new Map(
      rows.map(({ id, members, permissions }) => [Number(id), [members, permissions].map(numeral)]),
    );
  }
}
