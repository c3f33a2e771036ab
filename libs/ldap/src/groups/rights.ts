import type { Connection } from '../connections/connection.js';
import type { DirectorySettings } from '../options/directory-settings.js';
import type { GroupSettings } from '../options/group-settings.js';
import type { Person } from '../people/person.js';
import { dnKey, isWithin, parseDn } from '../syntax/dn.js';
import { type DirectoryGroup, GroupReader } from './group-reader.js';

export type Flags = Partial<Record<'isStaff' | 'isSuperuser', boolean>>;

/** What a person's groups mean here. */
export interface Rights {
  readonly groups: readonly DirectoryGroup[];
  /** Why the person may not log in. */
  readonly refusal?: string;
  /** Only those that the directory decides. */
  readonly flags: Flags;
  /** Our groups to be in, each with whether the map names it. Unset when nothing is mirrored. */
  readonly mirror?: ReadonlyMap<string, boolean>;
}

/** Reads people's rights over one connection. */
export async function rightsReader(
  connection: Connection,
  { groups: settings, searchBase }: DirectorySettings,
): Promise<(person: Person) => Promise<Rights>> {
  if (!settings) return async () => rightsOf(undefined, []);
  const reader = new GroupReader(connection, settings, searchBase);
  // A typo in any other rule grants nothing, but one in `deny` would let everybody in.
  const denied = await Promise.all((settings.deny ?? []).map((dn) => reader.named('groups.deny', dn)));
  const rules = { ...settings, deny: denied.map(({ dn }) => dn) };
  return async ({ entry }) => rightsOf(rules, await reader.of(entry));
}

export function rightsOf(settings: GroupSettings | undefined, groups: readonly DirectoryGroup[]): Rights {
  if (!settings) return { groups, flags: {} };
  const keys = new Set(groups.map(({ key }) => key));
  const isMember = (dn: string): boolean => keys.has(dnKey(dn));
  const denied = settings.deny?.find(isMember);
  const isRequired = settings.require?.some(isMember) ?? true;
  const refusal = denied ? `in the denied group ${denied}` : isRequired ? undefined : 'in no required group';

  const flags: Flags = {};
  for (const flag of ['isStaff', 'isSuperuser'] as const) {
    if (settings.flags[flag]) flags[flag] = !refusal && settings.flags[flag].some(isMember);
  }
  return { groups, refusal, flags, mirror: mirrorOf(settings, refusal ? [] : groups) };
}

function mirrorOf(
  { mirror, mirrorBases }: GroupSettings,
  groups: readonly DirectoryGroup[],
): Rights['mirror'] {
  if (!mirror) return undefined;
  const names = groups
    .filter(({ dn }) => mirrorBases?.some((base) => isWithin(dn, base)) ?? true)
    .map(({ name }) => name);
  if (mirror === true) return new Map(names.map((name) => [name, false]));

  const keys = new Set(groups.map(({ key }) => key));
  const folded = new Set(names.map((name) => name.toLowerCase()));
  // A group whose name merely reads like a DN must not pass for the group at that DN.
  const matches = (theirs: string): boolean =>
    parseDn(theirs) ? keys.has(dnKey(theirs)) : folded.has(theirs.toLowerCase());
  return new Map(Object.entries(mirror).flatMap(([theirs, ours]) => (matches(theirs) ? [[ours, true]] : [])));
}
