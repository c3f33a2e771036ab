import { z } from 'zod';
import { parseOptions } from '#auth';
import { parseDn } from '../syntax/dn.js';
import { hasPlaceholder, hasUnknownPlaceholder } from '../syntax/filter.js';
import { attribute, type Complain, complainTo, dn, filter, oneOrMore } from './fields.js';
import { groupSchema, type GroupSettings, groupSettingsOf } from './group-settings.js';
import type { LdapAttributes } from './ldap-options.js';
import { type Server, serverFields, serversOf } from './server-settings.js';

export interface Account {
  readonly dn: string;
  readonly password: string;
}

/** The options of either kind of backend, checked and completed. */
export interface DirectorySettings {
  readonly name: string;
  readonly servers: readonly Server[];
  readonly timeout: number;
  readonly driver: 'passport-ldapauth' | 'ldapts';
  readonly service: Account | undefined;
  readonly userDN?: string | undefined;
  readonly domain?: { readonly dnsName: string; readonly netbiosName: string | undefined };
  readonly searchBase: readonly string[];
  readonly searchFilter: string;
  readonly searchScope: 'sub' | 'one';
  readonly attributes: Required<LdapAttributes>;
  readonly groups: GroupSettings | undefined;
  readonly link: boolean | 'username' | 'email';
  readonly allowLocalPassword: boolean;
  readonly reactivate: boolean;
}

const USER_DN = /^([a-z][a-z\d-]*)=\{\{username\}\},(?!.*\{\{)(.+)$/i;

const commonFields = (defaults: { name: string; id: string; username: string }) => ({
  ...serverFields,
  name: z.string().default(defaults.name),
  timeout: z.int().min(100, 'expected milliseconds, 100 or more').max(600_000).default(5000),
  driver: z.enum(['passport-ldapauth', 'ldapts']).default('passport-ldapauth'),
  bindDN: z.string().regex(/[=@\\]/, 'expected a DN, or name@domain'),
  bindCredentials: z.string().min(1, 'with an empty password the bind would be anonymous'),
  searchBase: oneOrMore(dn).optional(),
  searchFilter: z
    .string()
    .refine(
      (text) => hasPlaceholder(text) && !hasUnknownPlaceholder(text),
      'expected {{username}} in it, as in (uid={{username}}), and no unknown placeholder',
    )
    .pipe(filter)
    .optional(),
  searchScope: z.enum(['sub', 'one']).default('sub'),
  attributes: z
    .strictObject({
      id: attribute.default(defaults.id),
      username: attribute.default(defaults.username),
      firstName: attribute.nullable().default('givenName'),
      lastName: attribute.nullable().default('sn'),
      email: attribute.nullable().default('mail'),
    })
    .prefault({}),
  groups: groupSchema.optional(),
  link: z.literal([true, false, 'username', 'email']).default(false),
  allowLocalPassword: z.boolean().default(false),
  reactivate: z.boolean().default(false),
});

const ldapFields = z
  .strictObject({
    ...commonFields({ name: 'ldap', id: 'entryUUID', username: 'uid' }),
    userDN: z
      .string()
      .refine(
        (text) => USER_DN.test(text) && parseDn(text) !== undefined,
        'expected a DN such as uid={{username}},ou=people,dc=example,dc=org',
      )
      .optional(),
  })
  .partial({ bindDN: true, bindCredentials: true });

type LdapFields = z.output<typeof ldapFields>;
type PeopleSearch = Pick<DirectorySettings, 'searchBase' | 'searchFilter' | 'searchScope'>;

const ldapSchema = ldapFields.transform((options, context) => {
  const complain = complainTo(context);
  return complete(options, peopleSearchOf(options, complain), 'groupOfNames', complain);
});

const activeDirectorySchema = z
  .strictObject({
    ...commonFields({ name: 'activeDirectory', id: 'objectGUID', username: 'sAMAccountName' }),
    domain: z.string().regex(/^[\w-]+(\.[\w-]+)+$/, "expected the domain's DNS name, such as ad.example.org"),
    netbiosName: z
      .string()
      .regex(/^[^\\@]{1,15}$/, 'expected the EXAMPLE of EXAMPLE\\name')
      .optional(),
  })
  .transform(({ domain, netbiosName, ...options }, context): DirectorySettings => {
    const names = '(|(sAMAccountName={{username}})(userPrincipalName={{typed}}))';
    const search = {
      searchBase: options.searchBase ?? [`dc=${domain.replaceAll('.', ',dc=')}`],
      searchFilter: options.searchFilter ?? `(&(objectCategory=person)(objectClass=user)${names})`,
      searchScope: options.searchScope,
    };
    return {
      ...complete(options, search, 'activeDirectory', complainTo(context)),
      domain: { dnsName: domain, netbiosName },
    };
  });

export function ldapSettings(options: unknown): DirectorySettings {
  return parseOptions('ldapBackend', ldapSchema, options);
}

export function activeDirectorySettings(options: unknown): DirectorySettings {
  return parseOptions('activeDirectoryBackend', activeDirectorySchema, options);
}

function peopleSearchOf(options: LdapFields, complain: Complain): PeopleSearch {
  const { userDN = '', searchBase, searchFilter, searchScope, attributes } = options;
  const [, naming, parent] = USER_DN.exec(userDN) ?? [];
  if (naming && parent) {
    if (searchBase ?? searchFilter)
      complain('userDN', 'it replaces searchBase and searchFilter; remove those');
    return { searchBase: [parent], searchFilter: `(${naming}={{username}})`, searchScope: 'one' };
  }
  if (!searchBase) complain('searchBase', 'say where people are, or give userDN');
  return {
    searchBase: searchBase ?? [],
    searchFilter: searchFilter ?? `(${attributes.username}={{username}})`,
    searchScope,
  };
}

function complete(
  { url, starttls, tlsOptions, bindDN, bindCredentials, groups, ...options }: LdapFields,
  search: PeopleSearch,
  groupType: GroupSettings['type'],
  complain: Complain,
): DirectorySettings {
  if (bindDN && !bindCredentials) complain('bindCredentials', 'bindDN needs it');
  if (bindCredentials && !bindDN) complain('bindDN', 'bindCredentials needs it');
  return {
    ...options,
    ...search,
    servers: serversOf({ url, starttls, tlsOptions }, complain),
    service: bindDN && bindCredentials ? serviceAccount(bindDN, bindCredentials) : undefined,
    groups:
      groups && groupSettingsOf({ ...groups, type: groups.type ?? groupType }, search.searchBase, complain),
  };
}

/** The password is not enumerable, so it is in no dump of the settings. */
function serviceAccount(dn: string, password: string): Account {
  return Object.defineProperty({ dn, password }, 'password', { enumerable: false });
}
