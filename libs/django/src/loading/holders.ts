import { quote } from '../reading/load-refused.js';
import type { Tally } from './load-report.js';
import type { Entity, Workspace } from './workspace.js';

const MAX_INT = 2 ** 31 - 1;

/**
 * Users or groups: what holds permissions. Each has these temporary tables, named after `staged`:
 *
 * - `…_match (n, id)`: the file's rows that the database has already;
 * - `…_plan (n, id, is_new)`: every row of the file, with its id in this database;
 * - `…_differing (id, field)`: the matches that differ, each with the first field that does;
 * - `…_replaced (id)`: those of them that are overwritten.
 */
export interface Holders {
  readonly entity: Entity;
  readonly staged: string;
  /** The column of the natural key. */
  readonly name: string;
  readonly noun: string;
}

export async function refuseDuplicates(workspace: Workspace, { staged, name, noun }: Holders): Promise<void> {
  for (const column of [name, 'pk']) {
    await workspace.refuseRows<{ position: string; first: string }>(
      `select s.position, f.position as first
       from (select ${column}, min(n) as n from ${staged} group by 1 having count(${column}) > 1) twice
       join ${staged} f using (n) join ${staged} s on s.${column} = twice.${column} and s.n > twice.n order by s.n`,
      ({ position, first }) => ({
        position,
        field: column,
        message: `The ${noun} at ${first} has the same ${column === 'pk' ? 'id' : column}.`,
      }),
    );
  }
}

/** Pairs rows `s` of the file with rows `t` of the table by name, and what is left by each of `otherwise`. */
export async function match(
  workspace: Workspace,
  holders: Holders,
  otherwise: readonly string[] = [],
): Promise<void> {
  const { staged, name } = holders;
  const table = workspace.table(holders.entity);
  await workspace.keep(
    `${staged}_match`,
    `select s.n, t.id from ${staged} s join ${table} t on t.${name}::text = s.${name}`,
  );
  for (const condition of otherwise) {
    await workspace.query(
      `insert into ${staged}_match select distinct on (id) n, id from (
         select distinct on (s.n) s.n, t.id from ${staged} s join ${table} t on ${condition}
         where not exists (select from ${staged}_match m where m.n = s.n)
           and not exists (select from ${staged}_match m where m.id = t.id)
         order by s.n, t.id) pairs order by id, n`,
    );
  }
}

/** A new row keeps the id that it had, if that is free. The others are numbered after the highest. */
export async function planIds(workspace: Workspace, { entity, staged, name, noun }: Holders): Promise<void> {
  const isWide = workspace.site.schema
    .columnsOf(entity)
    .some((column) => column.name === 'id' && column.type === 'int8');
  // JavaScript takes an id of 0 for none.
  const fits = `s.pk <> 0 ${isWide ? '' : `and abs(s.pk) < ${MAX_INT}`}`;
  await workspace.keep(
    `${staged}_plan`,
    `with settled as (
       select s.n, m.id is null as is_new, coalesce(m.id, case when t.id is null and ${fits} then s.pk end) as id
       from ${staged} s left join ${staged}_match m using (n) left join ${workspace.table(entity)} t on t.id = s.pk)
     select n, id, is_new from settled where id is not null
     union all
     select n, greatest(${workspace.lastId(entity)}, (select max(id) from settled)) + row_number() over (order by n), true
     from settled where id is null`,
  );
  await workspace.noteRows(
    `select s.${name} || ': ' || s.pk || ' is ' || p.id as name from ${staged} s join ${staged}_plan p using (n)
     where p.id <> s.pk order by n`,
    (names) =>
      `These ${noun}s have another id here than in the file, so correct any data that refers to them: ${names}.`,
  );
}

/** `differences` are queries for `(id, field)`, the most telling first. */
export async function findDiffering(
  workspace: Workspace,
  { staged }: Holders,
  differences: readonly string[],
): Promise<void> {
  const all = differences.map(
    (select, rank) => `select id, field, ${rank} as rank from (${select}) d where field is not null`,
  );
  await workspace.keep(
    `${staged}_differing`,
    `select distinct on (id) id, field from (${all.join(' union all ')}) d
     where exists (select from ${staged}_match) order by id, rank`,
  );
}

export async function chooseReplaced(
  workspace: Workspace,
  { staged }: Holders,
  condition: string,
): Promise<void> {
  await workspace.keep(`${staged}_replaced`, `select id from ${staged}_differing d where ${condition}`);
}

/** SQL for the ids that differ from the file and stay as they are. */
export function keptSql({ staged }: Holders): string {
  return `select id from ${staged}_differing except select id from ${staged}_replaced`;
}

export function differsMessage({ noun }: Holders, name: string): string {
  return `The database has a ${noun} ${quote(name)} already, which differs in this field.`;
}

export async function tally(workspace: Workspace, holders: Holders): Promise<Tally> {
  const { staged, name, noun, entity } = holders;
  await workspace.noteRows(
    `select ${name} as name from ${workspace.table(entity)} where id in (${keptSql(holders)}) order by id`,
    (names) => `These ${noun}s differ from the file, and were left as they are: ${names}.`,
  );
  const differing = await workspace.count(`${staged}_differing`);
  const replaced = await workspace.count(`${staged}_replaced`);
  return {
    created: await workspace.count(`${staged}_plan where is_new`),
    unchanged: (await workspace.count(`${staged}_match`)) - differing,
    replaced,
    kept: differing - replaced,
  };
}
