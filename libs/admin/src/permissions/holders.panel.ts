import { Injectable } from '@nestjs/common';
import {
  Database,
  Explanations,
  Group,
  GroupPermission,
  type Permission,
  type PermissionSource,
  User,
  UserGroup,
  UserPermission,
} from '#auth';
import { pagingView, windowOf } from '../lists/paging.js';
import type { Staff } from '../site/staff.js';
import { sourceCells } from './source-cells.js';

interface Holder {
  id: number;
  username: string;
  isActive: boolean;
  isSuperuser: boolean;
  isDirect: boolean;
  groups: { id: number; name: string }[] | null;
}

/** Who holds a permission, and by what. */
@Injectable()
export class HoldersPanel {
  readonly template = 'permission';

  constructor(
    private readonly db: Database,
    private readonly explanations: Explanations,
  ) {}

  async view(staff: Staff, permission: Permission): Promise<object> {
    const { users, groups } = staff.models;
    const { count, holders } = await this.holders(permission, windowOf(staff.query));
    const granting = await staff.em.find(
      Group,
      { permissions: permission.id },
      { orderBy: { name: 'asc' }, filters: false },
    );
    return {
      groups: granting.map(({ id, name }) => ({ text: name, href: staff.linkToKey(groups, id) })),
      total: users.counted(count),
      holders: (holders ?? []).map((holder) => ({
        text: holder.username,
        href: staff.linkToKey(users, holder.id),
        isActive: holder.isActive,
        sources: sourceCells(staff, sourcesOf(holder)),
      })),
      paging: pagingView(staff.query, count),
      otherBackends: this.explanations.otherBackends,
      storedGrantsCount: this.explanations.storedGrantsCount,
    };
  }

  private async holders(
    permission: Permission,
    { limit, offset }: { limit: number; offset: number },
  ): Promise<{ count: number; holders: Holder[] | null }> {
    const { db } = this;
    const [row] = await db.query<{ count: number; holders: Holder[] | null }>(
      `with direct as (select ${db.column(UserPermission, 'user')} as id from ${db.table(UserPermission)} where permission_id = ?),
       through as not materialized (
         select ug.${db.column(UserGroup, 'user')} as id, group_id from ${db.table(UserGroup)} ug
         join ${db.table(GroupPermission)} using (group_id) where permission_id = ?),
       holders as (select id from ${db.table(User)} where is_superuser union select id from direct union select id from through),
       page as (
         select id, username, is_active, is_superuser from ${db.table(User)} join holders using (id)
         order by username limit ? offset ?)
       select (select count(*)::int from holders) as count,
         (select json_agg(json_build_object(
            'id', id, 'username', username, 'isActive', is_active, 'isSuperuser', is_superuser,
            'isDirect', id in (select id from direct),
            'groups', (select json_agg(json_build_object('id', g.id, 'name', g.name) order by g.name)
                       from through join ${db.table(Group)} g on g.id = group_id where through.id = page.id))
          order by username) from page) as holders`,
      [permission.id, permission.id, limit, offset],
    );
    return row ?? { count: 0, holders: null };
  }
}

function sourcesOf({ isSuperuser, isDirect, groups }: Holder): PermissionSource[] {
  return [
    ...(isSuperuser ? [{ kind: 'superuser' } as const] : []),
    ...(isDirect ? [{ kind: 'direct' } as const] : []),
    ...(groups ?? []).map((group) => ({ kind: 'group', ...group }) as const),
  ];
}
