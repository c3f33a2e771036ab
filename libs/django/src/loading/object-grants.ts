import { ContentType, GroupObjectGrant, User, UserObjectGrant } from '#auth';
import { quote, refusal } from '../reading/load-refused.js';
import type { Links } from './links.js';
import { GROUPS } from './load-groups.js';
import { isLocalSql, pairsSql, SAME_PERSON, USERS } from './load-users.js';
import { NATURAL_KEYS_ADVICE } from './references.js';
import type { Staging } from './staging.js';
import type { Workspace } from './workspace.js';

const COLUMNS = ['permission_id', 'content_type_id', 'object_pk'];

export interface GrantRules {
  /** The models whose records are the file's users. */
  readonly isUserModel: (model: string) => boolean;
  readonly replace: boolean;
}

/** django-guardian's rows. A kind that the file has none of is left alone: it may not have been dumped. */
export async function planObjectGrants(
  workspace: Workspace,
  file: Staging,
  rules: GrantRules,
): Promise<Links[]> {
  if (file.userGrants.size + file.groupGrants.size === 0) return [];
  if (![UserObjectGrant, GroupObjectGrant].every((entity) => workspace.site.schema.has(entity))) {
    throw refusal(
      'The file has permissions on single objects, and the database has no tables for them. ' +
        'Add objectBackend() to your backends and run migrate with --app, or dump without the app guardian.',
    );
  }
  await findHolders(workspace);
  const renumbered = await mapObjects(workspace, rules);
  const isLost = `t.id = any('{${renumbered.join()}}') and o.id is null`;
  const from = (grants: string): string => `${grants} g join load_permission_ref p on p.ref = g.permission
    join load_content_type_ref t on t.ref = g.content_type
    left join load_object o on o.content_type_id = t.id and o.pk = g.object_pk`;
  const wanted = (grants: string): string =>
    `select g.id, p.id as permission, t.id as type, coalesce(o.id, g.object_pk) from ${from(grants)} where not (${isLost})`;
  const ofGroups = '(select * from load_group_grant g join load_group_ref r on r.ref = g.holder)';

  await workspace.noteRows(
    ['load_user_grant', 'load_group_grant']
      .map((grants) => `select position as name from ${from(grants)} where ${isLost}`)
      .join(' union all '),
    (names) =>
      `These grants were not loaded, since they are on a user, group or permission whose id here is not known: ${names}.`,
  );
  const ofUsersLinks: Links = {
    holders: USERS,
    entity: UserObjectGrant,
    field: 'object permissions',
    columns: ['user_id', ...COLUMNS],
    wanted: wanted('load_user_grant_held'),
    complete: 'select id from load_user_match',
  };
  const ofGroupsLinks: Links = {
    holders: GROUPS,
    entity: GroupObjectGrant,
    field: 'object permissions',
    columns: ['group_id', ...COLUMNS],
    wanted: wanted(ofGroups),
    complete: `select id from load_group_match where n <= ${file.groups.size}`,
  };
  return [
    ...(file.userGrants.size > 0 ? [ofUsersLinks] : []),
    ...(file.groupGrants.size > 0 ? [ofGroupsLinks] : []),
  ];
}

/** An id means one of the file's users. A name may also mean one that is already here. */
async function findHolders(workspace: Workspace): Promise<void> {
  await workspace.keep(
    'load_user_grant_held',
    `with planned as (select pk, username, id from load_user join load_user_plan using (n))
     select g.*, coalesce(by_pk.id, by_name.id, t.id) as id from load_user_grant g
     left join planned by_pk on by_pk.pk = g.pk left join planned by_name on by_name.username = g.username
     left join ${workspace.table(User)} t on t.username::text = g.username`,
  );
  await workspace.refuseRows<{ position: string; pk: string; username: string | null }>(
    'select position, pk, username from load_user_grant_held where id is null order by n',
    ({ position, pk, username }) => ({
      position,
      field: 'user',
      message:
        username === null
          ? `The file has no user with the id ${pk}.`
          : `There is no user ${quote(username)}.`,
    }),
    NATURAL_KEYS_ADVICE,
  );
}

/**
 * A grant may be on a row whose id changes in the load. Left as it is, it would be a right over somebody else.
 * Leaves the new ids in `load_object`, and returns the content types that this concerns.
 */
async function mapObjects(workspace: Workspace, { isUserModel, replace }: GrantRules): Promise<number[]> {
  const types = await workspace.query<{ id: number; model: string }>(
    `select id, app_label || '.' || model as model from ${workspace.table(ContentType)}`,
  );
  const idsOf = (test: (model: string) => boolean): number[] =>
    types.filter(({ model }) => test(model)).map(({ id }) => id);
  const users = idsOf(isUserModel);
  const groups = idsOf((model) => model === 'auth.group');
  const granted = (ids: number[]): string =>
    `(select distinct id from load_content_type_ref where id = any('{${ids.join()}}')) c`;
  const namesakes = `select n from ${pairsSql(workspace)} join load_user_match d using (n)
    where not ${SAME_PERSON} and not (${replace} and ${isLocalSql(workspace)})`;
  await workspace.keep(
    'load_object',
    `select c.id as content_type_id, s.pk::text, p.id::text from load_user s join load_user_plan p using (n), ${granted(users)}
     where not exists (select from (${namesakes}) other where other.n = s.n)
     union all
     select c.id, s.pk::text, p.id::text from load_group s join load_group_plan p using (n), ${granted(groups)}`,
  );
  return [
    ...users,
    ...groups,
    ...idsOf((model) => ['auth.permission', 'contenttypes.contenttype'].includes(model)),
  ];
}
