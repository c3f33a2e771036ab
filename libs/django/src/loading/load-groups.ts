import { Group } from '#auth';
import { quote, refuseAny } from '../reading/load-refused.js';
import { differsMessage, type Holders, match, planIds, refuseDuplicates } from './holders.js';
import { listed } from './load-report.js';
import { NATURAL_KEYS_ADVICE } from './references.js';
import type { Staging } from './staging.js';
import type { Workspace } from './workspace.js';

export const GROUPS: Holders = { entity: Group, staged: 'load_group', name: 'name', noun: 'group' };

/** Gives each group its id here, and leaves the table `load_group_ref` with the id of each reference. */
export async function planGroups(workspace: Workspace, file: Staging): Promise<void> {
  await refuseDuplicates(workspace, GROUPS);
  const refs = file.groupRefs.all;
  const rows = refs.map(({ number, key, position }) => ({
    ref: number,
    position,
    ...(typeof key === 'number' ? { pk: key } : { name: key[0] }),
  }));
  await workspace.keep(
    'load_group_key',
    'select * from json_to_recordset(?::json) as k(ref int, position text, pk bigint, name text)',
    [JSON.stringify(rows)],
  );
  // A group that is only named, as in a CSV, is found or created. Its permissions are none of the file's business.
  await workspace.query(
    `insert into load_group (n, position, name) select ${file.groups.size + 1} + ref, position, name from load_group_key k
     where name is not null and not exists (select from load_group g where g.name = k.name)`,
  );
  await match(workspace, GROUPS);
  await planIds(workspace, GROUPS);
  await workspace.keep(
    'load_group_ref',
    `select k.ref, p.id from load_group_key k join load_group g using (pk) join load_group_plan p using (n) union all
     select k.ref, p.id from load_group_key k join load_group g using (name) join load_group_plan p using (n)`,
  );

  const lost = await workspace.query<{ ref: number }>(
    'select ref from load_group_key except select ref from load_group_ref order by 1',
  );
  refuseAny(
    lost
      .flatMap(({ ref }) => refs[ref] ?? [])
      .map(({ position, field, key }) => ({
        position,
        field,
        message: `The file has no group with the id ${String(key)}.`,
      })),
    NATURAL_KEYS_ADVICE,
  );
  await checkNamedGroups(workspace, file);
}

/** A group that the file only names is about to be created. If it is spelled much like another, that is a slip. */
async function checkNamedGroups(workspace: Workspace, file: Staging): Promise<void> {
  const named = await workspace.query<{ name: string; position: string }>(
    `select name, position from load_group join load_group_plan using (n) where is_new and n > ${file.groups.size} order by n`,
  );
  if (named.length === 0) return;
  const others = await workspace.query<{ name: string }>(
    `select name from ${workspace.table(Group)} union select name from load_group where n <= ${file.groups.size}`,
  );
  const spellings = new Map(others.map(({ name }) => [fold(name), name]));
  const problems = named.flatMap(({ name, position }) => {
    const other = spellings.get(fold(name));
    if (other === undefined) spellings.set(fold(name), name);
    return other === undefined
      ? []
      : [{ position, field: 'groups', message: `The new group ${quote(name)} looks like ${quote(other)}.` }];
  });
  refuseAny(problems, 'Spell them alike, or create both groups first.');
  workspace.notes.push(
    `The file only names these groups, so they start with no permissions: ${listed(named.map(({ name }) => name))}.`,
  );
}

function fold(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .replace(/^ |[ .]+$/g, '');
}

/** New members of a group that differs would get other rights than the file gives them. */
export function refuseDifferingGroups(workspace: Workspace, advice: string): Promise<void> {
  return workspace.refuseRows<{ position: string; name: string; field: string }>(
    `select g.position, g.name, d.field
     from load_group_differing d join load_group_plan p using (id) join load_group g using (n)
     where id in (select r.id from (select n, unnest(groups) as ref from load_user) u
       join load_user_plan using (n) join load_group_ref r using (ref) where is_new)
     order by n`,
    ({ position, name, field }) => ({ position, field, message: differsMessage(GROUPS, name) }),
    advice,
  );
}

export async function writeGroups(workspace: Workspace): Promise<void> {
  await workspace.query(
    `insert into ${workspace.table(Group)} (id, name) overriding system value
     select id, name from load_group join load_group_plan using (n) where is_new`,
  );
}
