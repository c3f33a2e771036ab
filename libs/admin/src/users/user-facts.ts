import { Injectable } from '@nestjs/common';
import { Database, Group, Identity, sqlArray, UserGroup } from '#auth';

export interface Facts {
  /** "Local", or the backends that hold an identity for the user. */
  readonly source: string;
  readonly groups: readonly string[];
}

/** What lists show of users beside their columns, in one statement for any number of them. */
@Injectable()
export class UserFacts {
  constructor(private readonly db: Database) {}

  async of(users: readonly { id?: unknown }[]): Promise<Map<unknown, Facts>> {
    const { db } = this;
    const rows = await db.query<{ id: string; source: string | null; groups: string[] | null }>(
      `select u.id,
         (select string_agg(backend, ', ' order by backend) from ${db.table(Identity)} where user_id = u.id) as source,
         (select json_agg(g.name order by g.name) from ${db.table(UserGroup)} ug
          join ${db.table(Group)} g on g.id = ug.group_id where ug.${db.column(UserGroup, 'user')} = u.id) as groups
       from unnest(?::bigint[]) as u(id)`,
      [sqlArray(users.map(({ id }) => Number(id)))],
    );
    return new Map(
      rows.map(({ id, source, groups }) => [Number(id), { source: source ?? 'Local', groups: groups ?? [] }]),
    );
  }
}
