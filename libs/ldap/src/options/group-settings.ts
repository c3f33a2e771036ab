import type { Filter } from 'ldapts';
import { z } from 'zod';
import { domainRootOf, isWithin } from '../syntax/dn.js';
import { parseFilter } from '../syntax/filter.js';
import { attribute, type Complain, dn, filter, oneOrMore } from './fields.js';

const OBJECT_CLASSES = {
  groupOfNames: 'groupOfNames',
  groupOfUniqueNames: 'groupOfUniqueNames',
  posixGroup: 'posixGroup',
  memberOf: '*',
  activeDirectory: 'group',
};

type GroupType = keyof typeof OBJECT_CLASSES;

/** What `auth_group.name` can hold. */
export const GROUP_NAME = /^[^\p{Cc}\p{Cs}]{1,150}$/u;

const rule = oneOrMore(dn).optional();

export const groupSchema = z.strictObject({
  type: z.enum(Object.keys(OBJECT_CLASSES) as GroupType[]).optional(),
  searchBase: oneOrMore(dn).optional(),
  searchFilter: filter
    .refine((text) => !text.includes('{{'), 'it says what a group is, and takes no placeholder')
    .optional(),
  nameAttribute: attribute.default('cn'),
  nested: z.boolean().optional(),
  mirror: z
    .union([z.boolean(), z.record(z.string(), z.string().regex(GROUP_NAME))], {
      error: 'expected true, or a map to names of 1 to 150 characters',
    })
    .default(false),
  require: rule,
  deny: rule,
  flags: z.strictObject({ isStaff: rule, isSuperuser: rule }).default({}),
});

type GroupOptions = z.output<typeof groupSchema>;

export interface GroupSettings extends Omit<GroupOptions, 'searchBase' | 'searchFilter'> {
  readonly type: GroupType;
  readonly nested: boolean;
  readonly filter: Filter;
  /** Where groups are searched for. `memberOf` needs no search. */
  readonly bases: readonly string[];
  /** Groups elsewhere count for the rules, and are not mirrored by name. */
  readonly mirrorBases: readonly string[] | undefined;
}

export function groupSettingsOf(
  { searchBase, searchFilter, ...options }: GroupOptions & { type: GroupType },
  peopleBases: readonly string[],
  complain: Complain,
): GroupSettings {
  const { type, nested = type === 'activeDirectory' } = options;
  // A chain of groups may lead through any folder of a domain, and Domain Users is in none of the company's.
  const roots = [...new Set(peopleBases.map(domainRootOf))].filter(Boolean);
  const bases = type === 'memberOf' ? [] : type === 'activeDirectory' ? roots : (searchBase ?? []);
  const settings = {
    ...options,
    nested,
    bases,
    mirrorBases: searchBase,
    filter: parseFilter(searchFilter ?? `(objectClass=${OBJECT_CLASSES[type]})`),
  };

  if (type === 'posixGroup' && nested) complain('groups.nested', 'a posixGroup cannot hold groups');
  if (type === 'memberOf') {
    if (searchFilter) complain('groups.searchFilter', 'the type memberOf makes no search');
  } else if (bases.length === 0) {
    if (type === 'activeDirectory') complain('searchBase', "expected it to end in the domain's dc= parts");
    else complain('groups.searchBase', `the type ${type} needs it`);
  } else {
    for (const [option, group] of namedGroups(settings)) {
      if (!bases.some((base) => isWithin(group, base)))
        complain(option, `it would never match, because groups are searched for in ${bases.join(' and ')}`);
    }
  }
  return settings;
}

/** Each DN that a rule names, with the rule's option. */
export function namedGroups({ require, deny, flags }: GroupSettings): [option: string, dn: string][] {
  const rules = { require, deny, 'flags.isStaff': flags.isStaff, 'flags.isSuperuser': flags.isSuperuser };
  return Object.entries(rules).flatMap(([name, dns = []]) =>
    dns.map((group): [string, string] => [`groups.${name}`, group]),
  );
}
