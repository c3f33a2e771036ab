import type { AuditEntry } from '#auth';
import { momentText } from '../fields/cells.js';
import { capitalised, shortened, spoken } from '../models/words.js';
import type { Staff } from '../site/staff.js';

export function entryView(entry: AuditEntry, staff: Staff): object {
  const { action, actorId, actorName, targetType, targetId, targetName, address } = entry;
  const model = staff.models.all.find(({ id }) => id === targetType);
  return {
    at: momentText(entry.at),
    action: capitalised(spoken(action)),
    actor: { text: actorName, href: actorId !== null && staff.linkToKey(staff.models.users, actorId) },
    target: {
      text: shortened(targetName || targetId, 40),
      href: model && !action.endsWith('_deleted') && staff.linkToKey(model, targetId),
    },
    kind: model?.singular ?? targetType,
    address,
    details: detailLines(entry).map((line) => shortened(line, 300)),
  };
}

/** Such as `email: a@example.org → b@example.org`. */
export function detailLines({ details }: AuditEntry): string[] {
  return Object.entries(details ?? {})
    .filter(([name, value]) => name !== 'id' && value !== '' && value !== null)
    .map(([name, value]) => `${spoken(name)}: ${textOf(value)}`);
}

function textOf(value: unknown): string {
  if (value === '' || value === null || value === undefined) return '(empty)';
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  if (Array.isArray(value)) return value.map(textOf).join(', ');
  if (typeof value !== 'object') return (value as string | number).toString();
  return 'to' in value
    ? `${textOf((value as { from?: unknown }).from)} → ${textOf(value.to)}`
    : JSON.stringify(value);
}
