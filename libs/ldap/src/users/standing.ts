import type { EntityManager } from '@mikro-orm/core';
import {
  type Database,
  Group,
  Identity,
  MirroredGroup,
  MirroredMembership,
  sqlArray,
  User,
  UserGroup,
} from '#auth';

export interface Membership {
  readonly id: number;
  readonly name: string;
}

/** How one of a backend's users stands in the database. */
export interface Standing extends Pick<User, 'isActive' | 'isStaff' | 'isSuperuser'> {
  readonly id: number;
  readonly subject: string;
  readonly username: string;
  readonly firstName: string;
  readonly lastName: string;
  readonly email: string;
  /** The ids of all its groups. */
  readonly groups: readonly number[];
  /** The memberships that the backend made. */
  readonly mirrored: readonly Membership[];
}

export interface LocalGroup extends Membership {
  /** Whether this backend created it. */
  readonly isMirror: boolean;
}

/** Reads what the database holds of one backend's users and groups. */
export class Standings {
  constructor(
    private readonly db: Database,
    private readonly backend: string,
  ) {}

  async withSubject(subject: string, em?: EntityManager): Promise<Standing | undefined> {
    return (await this.select('i.subject = ?', [subject], em))[0];
  }

  async *pages(size: number): AsyncGenerator<Standing[]> {
    for (let after = ''; ;) {
      const page = await this.select('i.subject > ? order by i.subject limit ?', [after, size]);
      const last = page.at(-1);
      if (!last) return;
      yield page;
      after = last.subject;
    }
  }

  async count(): Promise<number> {
    const sql = `select count(*)::int from ${this.db.table(Identity)} where backend = ?`;
    return (await this.db.query<{ count: number }>(sql, [this.backend]))[0]?.count ?? 0;
  }

  async groupsNamed(names: readonly string[], em?: EntityManager): Promise<Map<string, LocalGroup>> {
    if (names.length === 0) return new Map();
    const { db } = this;
    const rows = await db.query<LocalGroup>(
      `select g.id, g.name,
         exists (select from ${db.table(MirroredGroup)} m where m.group_id = g.id and m.backend = ?) as "isMirror"
       from ${db.table(Group)} g where g.name = any(?::text[])`,
      [this.backend, sqlArray(names)],
      em,
    );
    return new Map(rows.map((row) => [row.name, { ...row, id: Number(row.id) }]));
  }

  private async select(where: string, params: unknown[], em?: EntityManager): Promise<Standing[]> {
    const { db } = this;
    const rows = await db.query<Standing>(
      `select u.id, i.subject, u.username, u.first_name as "firstName", u.last_name as "lastName", u.email,
         u.is_active as "isActive", u.is_staff as "isStaff", u.is_superuser as "isSuperuser",
         (select coalesce(json_agg(group_id), '[]') from ${db.table(UserGroup)}
          where ${db.column(UserGroup, 'user')} = u.id) as groups,
         (select coalesce(json_agg(json_build_object('id', g.id, 'name', g.name) order by g.name), '[]')
          from ${db.table(MirroredMembership)} m join ${db.table(Group)} g on g.id = m.group_id
          where m.user_id = u.id and m.backend = i.backend) as mirrored
       from ${db.table(Identity)} i join ${db.table(User)} u on u.id = i.user_id
       where i.backend = ? and ${where}`,
      [this.backend, ...params],
      em,
    );
    return rows.map((row) => ({ ...row, id: Number(row.id) }));
  }
}
