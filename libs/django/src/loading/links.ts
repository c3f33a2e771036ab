import { quote } from '#auth';
import { type Holders, keptSql } from './holders.js';
import type { Entity, Workspace } from './workspace.js';

/** Rows that belong to a user or group: memberships, permissions or object grants. */
export interface Links {
  readonly holders: Holders;
  readonly entity: Entity;
  /** What a message calls them. */
  readonly field: string;
  /** The holder's column comes first. */
  readonly columns: readonly [string, ...string[]];
  /** A query for the rows that the file has, with those columns. */
  readonly wanted: string;
  /** A query for the ids of the existing holders whose rows the file lists in full. */
  readonly complete: string;
}

/** The links of a join table, which the file gives as the staged array `list` of references. */
export function joinLinks(
  workspace: Workspace,
  holders: Holders,
  join: { entity: Entity; holder: string; target: 'group' | 'permission'; field: string },
): Links {
  const { entity, holder, target, field } = join;
  const { staged } = holders;
  const columnOf = (property: string): string =>
    workspace.site.db.metadata(entity).properties[property]?.fieldNames[0] ?? property;
  return {
    holders,
    entity,
    field,
    columns: [columnOf(holder), columnOf(target)],
    wanted: `select p.id as holder, r.id from (select n, unnest(${target}s) as ref from ${staged}) s
      join ${staged}_plan p using (n) join load_${target}_ref r using (ref)`,
    complete: `select id from ${staged}_match join ${staged} using (n) where ${target}s is not null`,
  };
}

/** A query for the holders whose links are not the file's, as `(id, field)`. */
export function differenceSql(workspace: Workspace, links: Links): string {
  const holder = quote(links.columns[0]);
  const columns = columnList(links);
  return `select ${holder} as id, '${links.field}' as field from (
      select ${columns}, true as is_wanted from (${links.wanted}) w(${columns})
      union all select ${columns}, false from ${workspace.table(links.entity)}) both_sides
    where ${holder} in (${links.complete}) group by ${columns} having bool_and(is_wanted) or not bool_or(is_wanted)`;
}

/** Gives every holder but the kept ones the file's links, and returns how many it added. */
export async function writeLinks(workspace: Workspace, links: Links): Promise<number> {
  const holder = quote(links.columns[0]);
  const columns = columnList(links);
  const table = workspace.table(links.entity);
  const wanted = `(${links.wanted}) w(${columns})`;
  const same = links.columns.map((column) => `t.${quote(column)} = w.${quote(column)}`).join(' and ');
  await workspace.query(
    `delete from ${table} t where ${holder} in (select id from ${links.holders.staged}_replaced)
       and ${holder} in (${links.complete}) and not exists (select from ${wanted} where ${same})`,
  );
  return workspace.append(
    links.entity,
    links.columns,
    `select distinct * from ${wanted} where not exists (select from ${table} t where ${same})
       and not exists (select from (${keptSql(links.holders)}) kept where kept.id = w.${holder}) order by 1, 2`,
  );
}

function columnList({ columns }: Links): string {
  return columns.map(quote).join(', ');
}
