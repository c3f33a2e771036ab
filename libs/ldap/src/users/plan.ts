import type { Flags, Rights } from '../groups/rights.js';
import { GROUP_NAME } from '../options/group-settings.js';
import type { LocalGroup, Membership, Standing } from './standing.js';

type Switches = Flags & { isActive?: boolean };

/** How the directory wants a user to stand. What is left out stays as it is. */
export interface Target {
  readonly flags: Switches;
  readonly mirror?: Rights['mirror'];
}

export interface Plan {
  /** Only those that change. */
  readonly flags: Switches;
  /** By name, since some may not exist yet. */
  readonly join: readonly string[];
  readonly leave: readonly Membership[];
  /** Why some of the directory's groups are not mirrored. */
  readonly warnings: readonly string[];
}

export function planOf(standing: Standing, target: Target, local: ReadonlyMap<string, LocalGroup>): Plan {
  const changed = Object.entries(target.flags).filter(
    ([flag, value]) => standing[flag as keyof Switches] !== value,
  );
  const { wanted, warnings } = mirrorable(target.mirror, local);
  const isMember = (name: string): boolean => standing.groups.some((id) => id === local.get(name)?.id);
  return {
    flags: Object.fromEntries(changed),
    join: [...wanted].filter((name) => !isMember(name)).sort(),
    leave: target.mirror ? standing.mirrored.filter(({ name }) => !wanted.has(name)) : [],
    warnings,
  };
}

/** Those of the directory's groups that may be joined here, and why the others may not. */
export function mirrorable(
  mirror: Rights['mirror'],
  local: ReadonlyMap<string, LocalGroup>,
): { wanted: Set<string>; warnings: string[] } {
  const wanted = new Set<string>();
  const warnings: string[] = [];
  for (const [name, isMapped] of mirror ?? []) {
    if (!GROUP_NAME.test(name)) {
      warnings.push(`The group "${name}" is not mirrored: a name has 1 to 150 printable characters.`);
    } else if (!isMapped && local.get(name)?.isMirror === false) {
      // Or whoever may create a directory group could name it after our most powerful one.
      warnings.push(
        `The group "${name}" was not made by this backend. To join it, name it in groups.mirror.`,
      );
    } else {
      wanted.add(name);
    }
  }
  return { wanted, warnings };
}

export function changesAnything({ flags, join, leave }: Plan): boolean {
  return Object.keys(flags).length + join.length + leave.length > 0;
}

/** The names that are worth looking up for these targets. */
export function groupNamesOf(targets: readonly Target[]): string[] {
  const names = new Set(targets.flatMap(({ mirror }) => [...(mirror?.keys() ?? [])]));
  return [...names].filter((name) => GROUP_NAME.test(name));
}
