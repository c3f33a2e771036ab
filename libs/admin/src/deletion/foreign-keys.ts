import { type Database, quote, sqlArray } from '#auth';

export type Effect = 'deleted' | 'detached' | 'blocking';

/** A foreign key. Tables are spelled as PostgreSQL prints them, which is fit for SQL. */
export interface ForeignKey {
  readonly child: string;
  readonly childColumns: readonly string[];
  readonly parent: string;
  readonly parentColumns: readonly string[];
  /** What deleting a parent's row does to the child's. */
  readonly effect: Effect;
}

export interface Condition {
  readonly sql: string;
  readonly params: readonly unknown[];
}

/** For each table that a deletion reaches: the conditions for the rows that it affects in each way. */
export type Affected = Map<string, Record<Effect, Condition[]>>;

export class TooManyRows extends Error {}

/** Of the rows that others depend on in turn, no more than this many are followed in one step. */
export const MAX_FOLLOWED = 50_000;

/** All of the database's, since tables that the ORM does not know lose rows too. */
export function foreignKeys(db: Database): Promise<ForeignKey[]> {
  const columns = (numbers: string, table: string): string =>
    `(select json_agg(attname order by at) from unnest(${numbers}) with ordinality k(number, at)
      join pg_attribute on attrelid = ${table} and attnum = number)`;
  return db.query<ForeignKey>(
    `select conrelid::regclass::text as child, ${columns('conkey', 'conrelid')} as "childColumns",
       confrelid::regclass::text as parent, ${columns('confkey', 'confrelid')} as "parentColumns",
       case when confdeltype = 'c' then 'deleted' when confdeltype in ('n', 'd') then 'detached' else 'blocking' end as effect
     from pg_constraint where contype = 'f' and conparentid = 0 order by 1, conname`,
    [],
    db.ambient(),
  );
}

/** PostgreSQL's spelling of each of the tables that exist. */
export async function tableNames(db: Database, tables: readonly string[]): Promise<Map<string, string>> {
  const rows = await db.query<{ given: string; name: string }>(
    `select given, to_regclass(given)::text as name from unnest(?::text[]) given where to_regclass(given) is not null`,
    [sqlArray(tables)],
    db.ambient(),
  );
  return new Map(rows.map(({ given, name }) => [given, name]));
}

export function among(columns: readonly string[], rows: readonly (readonly unknown[])[]): Condition {
  const tuple = `(${columns.map(() => '?').join(', ')})`;
  return {
    sql: `(${columns.map(quote).join(', ')}) in (${rows.map(() => tuple).join(', ')})`,
    params: rows.flat(),
  };
}

export function anyOf(conditions: readonly Condition[]): Condition {
  const sql = conditions.map((condition) => condition.sql).join(' or ');
  return { sql: `(${sql || 'false'})`, params: conditions.flatMap(({ params }) => params) };
}

/**
 * Follows the foreign keys from the rows that are deleted, as PostgreSQL would, and changes nothing.
 *
 * @throws TooManyRows
 */
export async function follow(
  db: Database,
  keys: readonly ForeignKey[],
  start: readonly (readonly [table: string, rows: Condition])[],
): Promise<Affected> {
  const affected: Affected = new Map();
  const seen = new Set<string>();
  const queue = start.map(([table, rows]): [string, Condition, Effect] => [table, rows, 'deleted']);
  for (const [table, rows, effect] of queue) {
    const conditions = affected.get(table) ?? { deleted: [], detached: [], blocking: [] };
    affected.set(table, conditions);
    conditions[effect].push(rows);

    const onward = keys.filter(({ parent }) => parent === table);
    if (effect !== 'deleted' || onward.length === 0) continue;
    const columns = [...new Set(onward.flatMap(({ parentColumns }) => parentColumns))];
    const found = await db.query<Record<string, string | null>>(
      `select ${columns.map((name) => `${quote(name)}::text`).join(', ')} from ${table}
       where ${rows.sql} limit ${MAX_FOLLOWED + 1}`,
      rows.params,
      db.ambient(),
    );
    if (found.length > MAX_FOLLOWED) throw new TooManyRows();

    const fresh = found.filter((row) => !seen.has(table + JSON.stringify(row)));
    for (const row of fresh) seen.add(table + JSON.stringify(row));
    for (const key of fresh.length > 0 ? onward : []) {
      const values = fresh.map((row) => key.parentColumns.map((name) => row[name]));
      queue.push([key.child, among(key.childColumns, values), key.effect]);
    }
  }
  return affected;
}
