import { createHash } from 'node:crypto';
import type pg from 'pg';

export interface Workload {
  users: number;
  sessions: number;
  groups: number;
  /** How many groups each of the first `WIDE_USERS` users is in. All others are in three. */
  widest?: number;
}

export const USUAL: Workload = { users: 10_000, sessions: 2000, groups: 100 };
export const TENFOLD: Workload = { ...USUAL, users: 100_000, sessions: 20_000 };
export const WIDE: Workload = { ...USUAL, groups: 300, widest: 200 };
export const WIDE_USERS = 1000;
export const PASSWORD = 'plum orchard at dusk';

/** Session `n`, and the API token of the same number, belong to this user. */
export const ownerOf = (n: number, { users }: Workload): number => 1 + ((n * 5) % users);
export const secretOf = (n: number): string => createHash('sha256').update(String(n)).digest('base64url');

/** 500 permissions, 30 for each group. Every tenth group holds `polls.can_vote`, and each user is in one of those. */
export async function fill(db: pg.Client, workload: Workload, passwordHash: string): Promise<void> {
  const { users, sessions, groups, widest = 3 } = workload;
  await db.query(`
    select setseed(0.5);
    insert into django_content_type (app_label, model) select 'app' || n / 10, 'model' || n from generate_series(1, 121) n;
    insert into auth_permission (name, content_type_id, codename)
      select verb, t.id, verb || '_' || model from django_content_type t, unnest('{add,change,delete,view}'::text[]) verb
      where app_label like 'app%' limit 500 - (select count(*) from auth_permission);
    insert into auth_group (name) select 'group' || n from generate_series(1, ${groups}) n;
    insert into auth_group_permissions (group_id, permission_id) select g.id, p.id from auth_group g cross join lateral (
      select id from auth_permission where codename <> 'can_vote' or g.id % 10 = 0
      order by codename = 'can_vote' desc, random() limit 30) p;
    insert into auth_user (username, password, first_name, last_name, email, is_staff, is_active, is_superuser, date_joined)
      select 'user' || n, '${passwordHash}', 'First', 'Last', 'user' || n || '@example.org', false, true, false, now()
      from generate_series(1, ${users}) n;
    insert into auth_user_groups (user_id, group_id)
      select id, 10 * (1 + floor(random() * ${groups / 10})) from auth_user
      union all select u.id, g.id from auth_user u cross join lateral (
        select id from auth_group where id % 10 <> 0 order by random()
        limit case when u.id <= ${WIDE_USERS} then ${widest - 1} else 2 end) g`);

  const numbers = Array.from({ length: sessions }, (_, n) => n);
  const params = [numbers.map(secretOf), numbers.map((n) => ownerOf(n, workload))];
  const each = 'from unnest($1::text[], $2::int[]) as s(secret, owner) join auth_user u on u.id = owner';
  await db.query(
    `insert into nest_auth_session (token_hash, user_id, backend, backend_stamp, fingerprint, data, persistent, user_agent,
       address, created_at, last_seen_at, expires_at)
     select sha256(secret::bytea), owner, 'model', '', sha256(password::bytea), '{}', true, 'wrk', '127.0.0.1', now(), now(),
       now() + interval '1 day' ${each}`,
    params,
  );
  await db.query(
    `insert into nest_auth_api_token (token_hash, user_id, name, created_at, last_used_at, expires_at)
     select sha256(('nca_' || secret)::bytea), owner, 'bench', now(), now(), now() + interval '1 day' ${each}`,
    params,
  );
}
