import type { EntityClass, EntityManager } from '@mikro-orm/core';
import { codeOf, quote } from '#auth';
import { type LoadProblem, MAX_PROBLEMS, refusal, refuseAny } from '../reading/load-refused.js';
import type { Site } from '../tables/site.js';
import { listed, MAX_LISTED } from './load-report.js';

export type Entity = EntityClass<object>;

interface Sequence {
  readonly name: string;
  /** The highest id that it has given out. */
  readonly last: number;
}

/** One load's transaction. Its temporary tables hold the file, so that memory does not have to. */
export class Workspace {
  readonly notes: string[] = [];
  private readonly sequences = new Map<Entity, Sequence>();

  constructor(
    readonly site: Site,
    readonly em: EntityManager,
  ) {}

  table(entity: Entity): string {
    return this.site.db.table(entity);
  }

  query<Row extends object>(sql: string, params: readonly unknown[] = []): Promise<Row[]> {
    return this.site.db.slowQuery(sql, params, this.em);
  }

  async count(from: string): Promise<number> {
    const [row] = await this.query<{ count: number }>(`select count(*)::int from ${from}`);
    return row?.count ?? 0;
  }

  /** Keeps a query's result until the transaction ends, and tells the planner its size. */
  async keep(name: string, select: string, params: unknown[] = []): Promise<void> {
    await this.query(`create temporary table ${name} on commit drop as ${select}`, params);
    await this.query(`analyze ${name}`);
  }

  /** Refuses the file if the query finds anything. */
  async refuseRows<Row extends object>(
    select: string,
    describe: (row: Row) => LoadProblem,
    advice?: string,
  ): Promise<void> {
    refuseAny((await this.query<Row>(`${select} limit ${MAX_PROBLEMS}`)).map(describe), advice);
  }

  /** Adds a note with the first values of the query's column `name`, if it has any. */
  async noteRows(select: string, write: (names: string) => string): Promise<void> {
    const rows = await this.query<{ name: string; total: number }>(
      `with found as materialized (${select}) select name, count(*) over ()::int as total from found limit ${MAX_LISTED}`,
    );
    const names = rows.map(({ name }) => name);
    if (rows[0]) this.notes.push(write(listed(names, rows[0].total)));
  }

  /** Whether PostgreSQL takes the statement's values. The transaction goes on either way. */
  async accepts(sql: string, params: readonly unknown[]): Promise<boolean> {
    let accepted = true;
    await this.query('savepoint attempt');
    try {
      await this.query(sql, params);
    } catch (error) {
      if (!isBadData(error)) throw error;
      accepted = false;
      await this.query('rollback to savepoint attempt');
    }
    await this.query('release savepoint attempt');
    return accepted;
  }

  /** Keeps other writers out until the end, so that what was compared still holds and free ids stay free. */
  async lock(entities: readonly Entity[]): Promise<void> {
    await this.query(
      `lock table ${entities.map((entity) => this.table(entity)).join(', ')} in share row exclusive mode`,
    );
    for (const entity of entities) this.sequences.set(entity, await this.sequenceOf(entity));
  }

  /**
   * SQL for the id after which new rows are numbered. They do not draw from the sequence, which a rollback
   * would not put back.
   */
  lastId(entity: Entity): string {
    return `greatest(${this.sequences.get(entity)?.last ?? 0}, (select max(id) from ${this.table(entity)}))::bigint`;
  }

  /** Inserts the query's rows under new ids, and returns how many. */
  async append(
    entity: Entity,
    columns: readonly string[],
    select: string,
    params: unknown[] = [],
  ): Promise<number> {
    const [row] = await this.query<{ count: number }>(
      `with added as (
         insert into ${this.table(entity)} (id, ${columns.map(quote).join(', ')}) overriding system value
         select ${this.lastId(entity)} + row_number() over (), wanted.* from (${select}) wanted returning 1)
       select count(*)::int from added`,
      params,
    );
    return row?.count ?? 0;
  }

  /** The last step before the commit. */
  async advanceSequences(): Promise<void> {
    for (const [entity, { name, last }] of this.sequences) {
      await this.query(`select setval(?, max(id)) from ${this.table(entity)} having max(id) > ${last}`, [
        name,
      ]);
    }
  }

  private async sequenceOf(entity: Entity): Promise<Sequence> {
    const table = this.table(entity);
    // A sequence that was restored or made by hand may belong to no column.
    const [found] = await this.query<{ name: string | null }>(
      `select coalesce(pg_get_serial_sequence(?, 'id'), (
         select substring(pg_get_expr(d.adbin, d.adrelid) from '^nextval\\(''(.+)''')
         from pg_attrdef d join pg_attribute a on (a.attrelid, a.attnum) = (d.adrelid, d.adnum)
         where d.adrelid = to_regclass(?) and a.attname = 'id')) as name`,
      [table, table],
    );
    if (!found?.name) throw refusal(`The ids of the table ${table} come from no sequence.`);
    const [state] = await this.query<{ last: string }>(
      `select last_value - (not is_called)::int as last from ${found.name}`,
    );
    return { name: found.name, last: Number(state?.last) };
  }
}

/** PostgreSQL's classes for a bad value and for a broken constraint. */
export function isBadData(error: unknown): boolean {
  return /^2[23]...$/.test(codeOf(error));
}
