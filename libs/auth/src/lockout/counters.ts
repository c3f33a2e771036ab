import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { digest } from '../database/secret.js';
import { sqlArray } from '../database/sql.js';
import { Counter } from './counter.entity.js';

export interface Limit {
  readonly key: string;
  readonly limit: number;
  readonly account?: string;
  /** The limit does not bind while this key is remembered. */
  readonly unless?: string;
}

export interface Count {
  readonly key: string;
  /** Tries that are left after this one. Below zero, this one was too many. */
  readonly left: number;
  readonly secondsLeft: number;
}

const keys = (list: readonly string[]): string => sqlArray(list.map(digest));

/** Counters in PostgreSQL, which all instances share. Rows are always locked in the order of their keys. */
@Injectable()
export class Counters {
  private readonly table: string;

  constructor(private readonly db: Database) {
    this.table = db.table(Counter);
  }

  /** Counts one against each limit. Its time starts at the first, and again at the last that it allows. */
  async add(limits: readonly Limit[], seconds: number): Promise<Count[]> {
    const asked = limits.map(({ key, limit, account, unless }, at) => ({
      at,
      key: digest(key),
      max: limit,
      account: account === undefined ? null : digest(account),
      unless: unless === undefined ? null : digest(unless),
    }));
    const rows = await this.db.query<{ at: number; left: number; secondsLeft: number }>(
      `with asked as (
         select * from json_to_recordset(?::json) as a(at int, key bytea, max int, account bytea, unless bytea)
         where not exists (select from ${this.table} k where k.key = a.unless and k.expires_at > now())),
       counted as (
         insert into ${this.table} as c (key, account, count, expires_at)
         select key, account, 1, now() + ? * interval '1 second' from asked order by key
         on conflict (key) do update set
           count = case when c.expires_at <= now() then 1 else c.count + 1 end,
           expires_at = case
             when c.expires_at <= now() or c.count <= 0 or c.count + 1 = (select max from asked where key = c.key)
             then excluded.expires_at else c.expires_at end
         returning key, count, expires_at)
       select at, max - count as left, ceil(extract(epoch from expires_at - now()))::int as "secondsLeft"
       from counted join asked using (key)`,
      [JSON.stringify(asked), seconds],
    );
    return rows.map(({ at, ...count }) => ({ key: (limits[at] as Limit).key, ...count }));
  }

  /** Takes back one from each counter, and all from that of `reset`. */
  async takeBack(counts: readonly Count[], reset = ''): Promise<void> {
    await this.db.query(
      `update ${this.table} set count = case when key = ? then 0 else greatest(count - 1, 0) end
       where key in (select key from ${this.table} where key = any(?::bytea[]) order by key for update)`,
      [digest(reset), keys(counts.map((count) => count.key))],
    );
  }

  async remember(key: string, seconds: number): Promise<void> {
    await this.db.query(
      `insert into ${this.table} (key, count, expires_at) values (?, 0, now() + ? * interval '1 second')
       on conflict (key) do update set expires_at = excluded.expires_at`,
      [digest(key), seconds],
    );
  }

  /** Returns whether any of the account's counters was running. */
  async clear(account: string): Promise<boolean> {
    const rows = await this.db.query<{ running: boolean }>(
      `delete from ${this.table} where key in (select key from ${this.table} where account = ? order by key for update)
       returning count > 0 and expires_at > now() as running`,
      [digest(account)],
      this.db.ambient(),
    );
    return rows.some((row) => row.running);
  }

  /** How long the last of the accounts' full counters still runs. Those of `others` fill up at `otherLimit`. */
  async secondsFull(
    accounts: readonly string[],
    limit: number,
    others: readonly string[],
    otherLimit: number,
  ): Promise<number> {
    const [row] = await this.db.query<{ seconds: number | null }>(
      `select ceil(extract(epoch from max(expires_at) - now()))::int as seconds from ${this.table}
       where account = any(?::bytea[]) and expires_at > now()
         and count >= case when key = any(?::bytea[]) then ? else ? end`,
      [keys(accounts), keys(others), otherLimit, limit],
    );
    return row?.seconds ?? 0;
  }
}
