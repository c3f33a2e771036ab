import type { EntityManager } from '@mikro-orm/core';
import type { Database } from '../database/database.js';
import { sqlArray } from '../database/sql.js';

export interface StoredColumn {
  readonly name: string;
  /** As `pg_type` names it: `int4`, `varchar`, `timestamptz`. */
  readonly type: string;
  readonly length: number | null;
  readonly nullable: boolean;
  /** Whether a unique index covers it alone. */
  readonly unique: boolean;
  /** Whether an insert may leave it out: it has a default, or is generated. */
  readonly filled: boolean;
}

export interface StoredTable {
  readonly columns: readonly StoredColumn[];
  readonly indexes: readonly string[];
}

/** Those of the tables that exist, by their quoted names, as PostgreSQL's catalogue describes them. */
export async function readTables(
  db: Database,
  names: readonly string[],
  em?: EntityManager,
): Promise<Map<string, StoredTable>> {
  const rows = await db.slowQuery<StoredTable & { name: string }>(
    `select t.name,
       (select coalesce(json_agg(json_build_object(
          'name', a.attname, 'type', y.typname, 'nullable', not a.attnotnull,
          'length', case when y.typname = 'varchar' and a.atttypmod > 0 then a.atttypmod - 4 end,
          'unique', exists (select from pg_index i where i.indrelid = a.attrelid and i.indisunique
            and i.indnatts = 1 and i.indkey[0] = a.attnum and i.indpred is null),
          'filled', a.atthasdef or a.attidentity <> '') order by a.attnum), '[]')
        from pg_attribute a join pg_type y on y.oid = a.atttypid
        where a.attrelid = to_regclass(t.name) and a.attnum > 0 and not a.attisdropped) as columns,
       (select coalesce(json_agg(c.relname), '[]') from pg_index i join pg_class c on c.oid = i.indexrelid
        where i.indrelid = to_regclass(t.name)) as indexes
     from unnest(?::text[]) as t(name) where to_regclass(t.name) is not null`,
    [sqlArray(names)],
    em,
  );
  return new Map(rows.map((row) => [row.name, row]));
}
