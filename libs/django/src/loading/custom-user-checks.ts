import { quote, User } from '#auth';
import type { ExtraFields } from './extra-fields.js';
import type { Holders } from './holders.js';
import type { Workspace } from './workspace.js';

/** A further column may point at a user or group of the file. If that one's id changes, it would point at another. */
export async function refuseMovedLinks(
  workspace: Workspace,
  extras: ExtraFields,
  targets: Holders,
): Promise<void> {
  const links = await workspace.query<{ column: string }>(
    `select a.attname as column from pg_constraint c join pg_attribute a on a.attrelid = c.conrelid and c.conkey = array[a.attnum]
     where c.conrelid = to_regclass(?) and c.confrelid = to_regclass(?)`,
    [workspace.table(User), workspace.table(targets.entity)],
  );
  for (const { column } of links.filter((link) => extras.given.has(link.column))) {
    await workspace.refuseRows<{ position: string }>(
      `select s.position from load_user s join ${targets.staged} target on target.pk::text = ${extras.valueSql('s', column)}::text
       join ${targets.staged}_plan p on p.n = target.n where p.id <> target.pk order by s.n`,
      ({ position }) => ({
        position,
        field: column,
        message: `It refers to a ${targets.noun} who cannot keep their id here.`,
      }),
      'Load the file into a database in which those ids are free.',
    );
  }
}

/** Names the records that a unique column of the site's own would refuse. */
export async function refuseTakenValues(workspace: Workspace, extras: ExtraFields): Promise<void> {
  for (const { name, unique, nullable } of workspace.site.schema.columnsOf(User)) {
    if (!unique || !(name === 'email' || extras.given.has(name))) continue;
    const email = nullable ? `nullif(s.email, '')` : `coalesce(s.email, '')`;
    await workspace.refuseRows<{ position: string }>(
      `select position from (
         select n, position, row_number() over (partition by value order by n nulls first) as nth from (
           select n, position, ${name === 'email' ? email : extras.valueSql('s', name)}::text as value
           from load_user s join load_user_plan using (n) where is_new
           union all select null, null, ${quote(name)}::text from ${workspace.table(User)}) everybody
         where value is not null) counted
       where nth > 1 and n is not null order by n`,
      ({ position }) => ({
        position,
        field: name,
        message: 'Another user has the same value, and the column is unique.',
      }),
    );
  }
}
