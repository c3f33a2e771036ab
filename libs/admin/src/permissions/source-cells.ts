import { describeSource, type PermissionSource } from '#auth';
import type { Cell } from '../fields/field.js';
import type { Staff } from '../site/staff.js';

export function sourceCells(staff: Staff, sources: readonly PermissionSource[]): Cell[] {
  return sources.map((source) => ({
    text: describeSource(source),
    href: source.kind === 'group' ? staff.linkToKey(staff.models.groups, source.id) : undefined,
  }));
}
