import type { EntityManager } from '@mikro-orm/core';
import { BadRequestException } from '@nestjs/common';
import { AuditEntry } from '#auth';
import { FieldProblem } from '../fields/codec.js';
import { dayCodec } from '../fields/codecs.js';
import { PAGE_SIZE } from '../lists/paging.js';
import { containing } from '../models/records.js';
import type { Query } from '../site/query.js';
import type { Staff } from '../site/staff.js';
import { entryView } from './entry-view.js';

export const AUDIT_FILTERS = ['action', 'actor', 'target', 'address', 'since', 'until'] as const;

const DAY_MS = 86_400_000;

/** The entries that the address asks for. An action may be typed as it is shown: "Login failed". */
export function auditConditions(query: Query): object[] {
  const conditions: Record<(typeof AUDIT_FILTERS)[number], (text: string) => object> = {
    action: (text) => ({ action: [text, text.toLowerCase().replaceAll(' ', '_')] }),
    actor: (text) => ({ actorName: containing(text) }),
    target: (text) => ({ targetName: containing(text) }),
    address: (address) => ({ address }),
    since: (text) => ({ at: { $gte: new Date(dayOf(text)) } }),
    until: (text) => ({ at: { $lte: new Date(dayOf(text) + DAY_MS - 1) } }),
  };
  return AUDIT_FILTERS.filter((name) => query.get(name)).map((name) => conditions[name](query.get(name)));
}

/** Newest first, from below an id: the trail is too long to count, and grows while it is read. */
export function findEntries(
  em: EntityManager,
  conditions: readonly object[],
  limit: number,
  before?: number,
): Promise<AuditEntry[]> {
  const where = { $and: [...conditions, before === undefined ? {} : { id: { $lt: before } }] };
  return em.find(AuditEntry, where, {
    limit,
    orderBy: { id: 'desc' },
    filters: false,
    disableIdentityMap: true,
  });
}

export async function trailView(staff: Staff, conditions: readonly object[]): Promise<object> {
  const { query } = staff;
  const before = /^\d{1,15}$/.test(query.get('before')) ? Number(query.get('before')) : undefined;
  const found = await findEntries(staff.em, conditions, PAGE_SIZE + 1, before);
  const entries = found.slice(0, PAGE_SIZE);
  return {
    entries: entries.map((entry) => entryView(entry, staff)),
    newest: before !== undefined && query.with({ before: '' }),
    older: found.length > PAGE_SIZE && query.with({ before: String(entries.at(-1)?.id) }),
  };
}

function dayOf(text: string): number {
  try {
    return (dayCodec('Date').parse(text) as Date).getTime();
  } catch (error) {
    throw error instanceof FieldProblem ? new BadRequestException(error.message) : error;
  }
}
