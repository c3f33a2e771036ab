import { wrap } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database, quote, Schema, User } from '#auth';
import { AdminModels } from '../models/admin-models.js';
import { hasSimpleKey } from '../models/keys.js';
import { classOf, describes, isOwn, type Meta, type Row } from '../models/metadata.js';
import {
  among,
  anyOf,
  type Effect,
  follow,
  type ForeignKey,
  foreignKeys,
  tableNames,
} from './foreign-keys.js';

/** The rows of one table that a deletion affects in one way. */
export interface Consequence {
  readonly effect: Effect;
  readonly table: string;
  /** Undefined for a table that the ORM does not know. */
  readonly meta: Meta | undefined;
  readonly count: number;
  /** Of the first rows. */
  readonly keys: readonly string[];
}

export const MAX_KEYS = 200;

/** Works out what the database does when the ORM deletes some records. */
@Injectable()
export class Consequences {
  constructor(
    private readonly db: Database,
    private readonly schema: Schema,
    private readonly models: AdminModels,
  ) {}

  /** The records themselves are among the deleted. */
  async of(removed: ReadonlyMap<Meta, readonly Row[]>): Promise<Consequence[]> {
    const { db } = this;
    const stored = this.models.metas.filter((meta) => meta.tableName && !meta.embeddable && !meta.virtual);
    const tableOf = (meta: Meta): string => db.table(classOf(meta));
    const names = await tableNames(db, [...stored.map(tableOf), ...[this.schema.adminLog ?? []].flat()]);
    const metaOf = (table: string): Meta | undefined => {
      const metas = stored.filter((meta) => names.get(tableOf(meta)) === table);
      return metas.find(isOwn) ?? metas.find((meta) => this.models.declarationOf(meta)) ?? metas[0];
    };

    // On a Django site these keys do not cascade, but the core deletes the rows itself.
    const isOurs = (table: string): boolean =>
      table === names.get(this.schema.adminLog ?? '') || [metaOf(table)].some((meta) => meta && isOwn(meta));
    const keys = (await foreignKeys(db)).map((key): ForeignKey => {
      const isCleared = key.effect === 'blocking' && !describes(metaOf(key.child), User);
      return isCleared && isOurs(key.parent) && isOurs(key.child) ? { ...key, effect: 'deleted' } : key;
    });
    const start = [...removed].map(([meta, records]) => {
      const columns = meta.getPrimaryProps().flatMap(({ fieldNames }) => fieldNames);
      const values = records.map((record) => (wrap(record, true).getPrimaryKeys(true) ?? []).map(String));
      return [names.get(tableOf(meta)) as string, among(columns, values)] as const;
    });

    const parts = [...(await follow(db, keys, start))].flatMap(([table, conditions]) =>
      (['deleted', 'detached', 'blocking'] as const)
        .filter((effect) => conditions[effect].length > 0)
        .map((effect) => {
          const [rows, gone] = [
            anyOf(conditions[effect]),
            anyOf(effect === 'deleted' ? [] : conditions.deleted),
          ];
          const where = `${rows.sql} and ${gone.sql} is not true`;
          return { effect, table, meta: metaOf(table), where, params: [...rows.params, ...gone.params] };
        }),
    );
    const counts = await db.query<{ at: number; count: number; keys: string[] | null }>(
      parts
        .map(({ table, meta, where }, at) => {
          const column = meta && hasSimpleKey(meta) && meta.getPrimaryProps()[0]?.fieldNames[0];
          const keys = column ? `to_json((array_agg(${quote(column)}::text))[1:${MAX_KEYS}])` : 'null::json';
          return `select ${at} as at, count(*)::int as count, ${keys} as keys from ${table} where ${where}`;
        })
        .join(' union all ') + ' order by at',
      parts.flatMap(({ params }) => params),
      db.ambient(),
    );
    return parts
      .map(({ effect, table, meta }, at) => ({
        effect,
        table,
        meta,
        count: counts[at]?.count ?? 0,
        keys: counts[at]?.keys ?? [],
      }))
      .filter(({ count }) => count > 0);
  }
}
