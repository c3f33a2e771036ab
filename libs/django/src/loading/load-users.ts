import { ApiToken, Identity, quote, ResetLink, Session, User } from '#auth';
import { USER_COLUMNS } from '../tables/site.js';
import type { ExtraFields } from './extra-fields.js';
import { differsMessage, type Holders, match, planIds, refuseDuplicates } from './holders.js';
import type { Workspace } from './workspace.js';

export const USERS: Holders = { entity: User, staged: 'load_user', name: 'username', noun: 'user' };

type Column = (typeof USER_COLUMNS)[number];

/** What a new user gets where the file says nothing. */
const DEFAULTS: Record<Column, string> = {
  username: 'null',
  password: `'!' || left(replace(gen_random_uuid()::text || gen_random_uuid()::text, '-', ''), 40)`,
  email: `''`,
  first_name: `''`,
  last_name: `''`,
  is_active: 'true',
  is_staff: 'false',
  is_superuser: 'false',
  last_login: 'null',
  date_joined: 'now()',
};

// In what follows, `s` is the file's user and `t` the database's. Django's dumps cut times to milliseconds.
const milliseconds = (time: string): string => `date_trunc('milliseconds', ${time})`;
const JOINED_TOGETHER = `${milliseconds('s.date_joined')} = ${milliseconds('t.date_joined')}`;

/** Whether the database's user came from this file, or from the same site, whatever has changed since. */
export const SAME_PERSON = `(s.username = t.username::text
  and coalesce(${JOINED_TOGETHER}, s.email <> '' and s.email = t.email::text, false))`;

/** SQL that joins each existing user `t` to the file's `s`. */
export function pairsSql(workspace: Workspace): string {
  return `load_user_match m join load_user s using (n) join ${workspace.table(User)} t on t.id = m.id`;
}

export async function planUsers(workspace: Workspace): Promise<void> {
  await refuseDuplicates(workspace, USERS);
  // One who was renamed must not come back as a second account, nor may a new name differ only by case.
  await match(workspace, USERS, [
    `t.id = s.pk and ${JOINED_TOGETHER}`,
    'lower(t.username) = lower(s.username)',
  ]);
  await planIds(workspace, USERS);
  await workspace.noteRows(
    'select lower(username) as name from load_user group by 1 having count(*) > 1',
    (names) =>
      `These names belong to several users, who have to type theirs in the exact letter case: ${names}.`,
  );
}

/** A query for the existing users whose columns are not the file's, as `(id, field)`. */
export function columnDifferenceSql(workspace: Workspace, extras: ExtraFields): string {
  const differs = (column: Column): string => {
    if (column === 'date_joined') return `not ${JOINED_TOGETHER}`;
    if (column === 'last_login') return `s.last_login > coalesce(t.last_login, '-infinity')`;
    return `s.${column}::text <> coalesce(t.${column}::text, '')`;
  };
  const cases = [
    ...(Object.keys(DEFAULTS) as Column[]).map((column) => `when ${differs(column)} then '${column}'`),
    ...[...extras.given].map(
      (column) =>
        `when ${extras.valueSql('s', column)}::text is distinct from t.${quote(column)}::text ` +
        `then '${column.replaceAll("'", "''")}'`,
    ),
  ];
  return `select t.id, case ${cases.join(' ')} end as field from ${pairsSql(workspace)}`;
}

/** Somebody else has the name. To go on would leave the file's user out without a word. */
export function refuseNamesakes(workspace: Workspace, advice: string): Promise<void> {
  return workspace.refuseRows<{ position: string; username: string; field: string }>(
    `select s.position, t.username, d.field from ${pairsSql(workspace)} join load_user_differing d on d.id = t.id
     where not ${SAME_PERSON} order by n`,
    ({ position, username, field }) => ({ position, field, message: differsMessage(USERS, username) }),
    advice,
  );
}

/** A condition on `d.id`. A password from a file would outlive the account of a user from a directory. */
export function isLocalSql(workspace: Workspace): string {
  return `not exists (select from ${workspace.table(Identity)} i where i.user_id = d.id)`;
}

export async function writeUsers(workspace: Workspace, extras: ExtraFields): Promise<void> {
  const table = workspace.table(User);
  const replaced = `${pairsSql(workspace)} join load_user_replaced r on r.id = t.id`;
  for (const credential of [Session, ApiToken, ResetLink]) {
    await workspace.query(
      `delete from ${workspace.table(credential)}
       where user_id in (select t.id from ${replaced} where not s.is_active or not ${SAME_PERSON})`,
    );
  }

  // A custom user model lets the address be null so that it can be unique.
  const emailMayBeNull = workspace.site.schema
    .columnsOf(User)
    .some(({ name, nullable, unique }) => name === 'email' && nullable && unique);
  const valueOf = (column: Column, otherwise: string): string => {
    const value = `${column === 'last_login' ? 'greatest' : 'coalesce'}(s.${column}, ${otherwise})`;
    return column === 'email' && emailMayBeNull ? `nullif(${value}, '')` : value;
  };

  const changes = [
    ...USER_COLUMNS.map((column) => `${column} = ${valueOf(column, `t.${column}`)}`),
    ...[...extras.given].map((column) => `${quote(column)} = ${extras.valueSql('s', column)}`),
  ];
  await workspace.query(
    `update ${table} t set ${changes.join(', ')}
     from load_user_replaced r join load_user_match m using (id) join load_user s using (n) where t.id = r.id`,
  );

  const values = [
    ...USER_COLUMNS.map((column) => valueOf(column, DEFAULTS[column])),
    ...extras.filled.map((column) => extras.valueSql('s', column)),
  ];
  await workspace.query(
    `insert into ${table} (id, ${[...USER_COLUMNS, ...extras.filled].map(quote).join(', ')}) overriding system value
     select p.id, ${values.join(', ')} from load_user s join load_user_plan p using (n) where p.is_new`,
  );
}
