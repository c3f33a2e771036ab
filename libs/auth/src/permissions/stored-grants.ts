import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import type { User } from '../users/user.entity.js';
import { type Grants, isRealSuperuser, managerOf, stateOf } from '../users/user-state.js';
import { ContentType } from './content-type.entity.js';
import { GroupPermission, UserGroup, UserPermission } from './grant.entities.js';
import { Permission } from './permission.entity.js';

/** The permissions that the database gives a user, directly or through a group. */
@Injectable()
export class StoredGrants {
  constructor(private readonly db: Database) {}

  async holds(user: User, permission: string): Promise<boolean> {
    const asked = stateOf(user).asked;
    if (asked?.permissions.includes(permission)) return asked.held.includes(permission);
    const { direct, throughGroups } = await this.of(user);
    return direct.has(permission) || throughGroups.has(permission);
  }

  /** Read once for each user object. */
  of(user: User): Promise<Grants> {
    const state = stateOf(user);
    return (state.grants ??= this.read(user).catch((error: unknown) => {
      state.grants = undefined;
      throw error;
    }));
  }

  /** SQL that says whether a user holds a permission, given as SQL for their ids. */
  holdsSql(userId: string, permissionId: string): string {
    // `offset 0` keeps the planner from hashing a whole join table where an index probe will do.
    return `(exists (select from ${this.db.table(UserGroup)} ug
        join ${this.db.table(GroupPermission)} gp on gp.group_id = ug.group_id
        where ug.${this.db.column(UserGroup, 'user')} = ${userId} and gp.permission_id = ${permissionId} offset 0)
      or exists (select from ${this.db.table(UserPermission)} up
        where up.${this.db.column(UserPermission, 'user')} = ${userId} and up.permission_id = ${permissionId} offset 0))`;
  }

  private async read(user: User): Promise<Grants> {
    const permissions = this.db.table(Permission);
    const grants = isRealSuperuser(user)
      ? `select id as permission_id, direct from ${permissions}, (values (true), (false)) as way(direct)`
      : `select permission_id, true as direct from ${this.db.table(UserPermission)}
         where ${this.db.column(UserPermission, 'user')} = ?
         union select gp.permission_id, false from ${this.db.table(UserGroup)} ug
         join ${this.db.table(GroupPermission)} gp on gp.group_id = ug.group_id
         where ug.${this.db.column(UserGroup, 'user')} = ?`;
    const id = (user.id as number | undefined) ?? null;
    const rows = await this.db.query<{ name: string; direct: boolean }>(
      `select t.app_label || '.' || p.codename as name, g.direct from (${grants}) g
       join ${permissions} p on p.id = g.permission_id
       join ${this.db.table(ContentType)} t on t.id = p.content_type_id`,
      isRealSuperuser(user) ? [] : [id, id],
      managerOf(user),
    );
    const names = (direct: boolean): Set<string> =>
      new Set(rows.filter((row) => row.direct === direct).map((row) => row.name));
    return { direct: names(true), throughGroups: names(false) };
  }
}
