import { z } from 'zod';
import { parseOptions } from '../options/parse-options.js';

type ExtraValue = string | number | boolean | (() => unknown);

export interface AuthEntityOptions {
  /** The PostgreSQL schema of all the tables. Default: the ORM's. */
  schema?: string;
  /** The user's join tables are named after `user` unless they are given. */
  tables?: {
    user?: string;
    userGroups?: string;
    userPermissions?: string;
    group?: string;
    groupPermissions?: string;
    permission?: string;
    contentType?: string;
    userObjectPermission?: string;
    groupObjectPermission?: string;
  };
  /** The user's column in those two join tables. Django names it after the model. Default: `user_id`. */
  userColumn?: string;
  /** What a new user gets in each further column of a custom user table that needs a value. */
  extraColumns?: Record<string, ExtraValue>;
}

const name = z.string().regex(/^[^\p{Cc}".?]{1,63}$/u, 'give a name of 1 to 63 characters, with no . " or ?');

const tables = z
  .strictObject({
    user: name.default('auth_user'),
    userGroups: name.optional(),
    userPermissions: name.optional(),
    group: name.default('auth_group'),
    groupPermissions: name.default('auth_group_permissions'),
    permission: name.default('auth_permission'),
    contentType: name.default('django_content_type'),
    userObjectPermission: name.default('guardian_userobjectpermission'),
    groupObjectPermission: name.default('guardian_groupobjectpermission'),
  })
  .transform((given) => ({
    ...given,
    userGroups: given.userGroups ?? `${given.user}_groups`,
    userPermissions: given.userPermissions ?? `${given.user}_user_permissions`,
  }));

const extraValue = z.custom<ExtraValue>(
  (value) => ['string', 'number', 'boolean', 'function'].includes(typeof value),
  'give a string, number or boolean, or a function that returns the value',
);

const schema = z.strictObject({
  schema: name.optional(),
  tables: tables.prefault({}),
  userColumn: name.default('user_id'),
  extraColumns: z.record(name, extraValue).default({}),
});

export type Layout = z.output<typeof schema>;

export function parseLayout(options: AuthEntityOptions | undefined): Layout {
  return parseOptions('defineAuthEntities', schema, options);
}
