import { Injectable } from '@nestjs/common';
import {
  ContentType,
  Database,
  type Group,
  GroupObjectGrant,
  GroupPermission,
  Permission,
  Schema,
  sqlArray,
  type User,
  UserGroup,
  UserObjectGrant,
} from '#auth';

/** What the database gives a user or a group, less the grants on single objects that the actor has too. */
@Injectable()
export class Holdings {
  constructor(
    private readonly db: Database,
    private readonly schema: Schema,
  ) {}

  /** The names of each group's permissions, global or on an object. */
  async ofGroups(groups: readonly Group[], actor: User): Promise<Map<number, string[]>> {
    if (groups.length === 0) return new Map();
    const ids = sqlArray(groups.map(({ id }) => id));
    const ofGroups = 'group_id = any(?::bigint[])';
    const global = `select group_id, permission_id from ${this.db.table(GroupPermission)} where ${ofGroups}`;
    const onObjects = `select group_id, permission_id from ${this.db.table(GroupObjectGrant)} theirs
      where ${ofGroups} and not exists (select from (${this.objectGrantsOf(actor)}) own
        where own.permission_id = theirs.permission_id and own.object_pk = theirs.object_pk)`;
    const parts = this.hasObjectGrants ? [global, onObjects] : [global];
    const rows = await this.db.query<{ id: string; names: string[] }>(
      `select group_id as id, json_agg(t.app_label || '.' || p.codename order by p.id) as names
       from ${this.named(parts.join(' union '))} group by group_id`,
      parts.map(() => ids),
      this.db.ambient(),
    );
    return new Map(rows.map(({ id, names }) => [Number(id), names]));
  }

  /** The names of the permissions that the user has on some object. */
  async onObjects(user: User, actor: User): Promise<string[]> {
    if (!this.hasObjectGrants) return [];
    const beyond = `(${this.objectGrantsOf(user)}) except (${this.objectGrantsOf(actor)})`;
    const rows = await this.db.query<{ name: string }>(
      `select distinct t.app_label || '.' || p.codename as name from ${this.named(beyond)}`,
      [],
      this.db.ambient(),
    );
    return rows.map(({ name }) => name);
  }

  private get hasObjectGrants(): boolean {
    return this.schema.has(UserObjectGrant) && this.schema.has(GroupObjectGrant);
  }

  private objectGrantsOf(user: User): string {
    const { db } = this;
    const id = Number(user.id);
    return `select permission_id, object_pk from ${db.table(UserObjectGrant)} where user_id = ${id}
      union all select permission_id, object_pk from ${db.table(GroupObjectGrant)}
      join ${db.table(UserGroup)} ug using (group_id) where ug.${db.column(UserGroup, 'user')} = ${id}`;
  }

  private named(grants: string): string {
    return `(${grants}) grants join ${this.db.table(Permission)} p on p.id = grants.permission_id
      join ${this.db.table(ContentType)} t on t.id = p.content_type_id`;
  }
}
