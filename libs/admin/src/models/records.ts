import type { EntityManager } from '@mikro-orm/core';
import { storable } from '#auth';
import { keyNameOf, parseKey } from './keys.js';
import { namingProperty } from './labels.js';
import { classOf, isOwn, type Meta, type Row } from './metadata.js';

/** The host's ORM filters, such as for soft deletion, apply to its own entities and not to ours. */
export function filtersFor(meta: Meta): false | undefined {
  return isOwn(meta) ? false : undefined;
}

/** The condition for text that holds `part`, in any letter case. */
export function containing(part: string): { $ilike: string } {
  return { $ilike: `%${storable(part, 200).replace(/[\\%_]/g, '\\$&')}%` };
}

/** A key that is malformed finds nothing. */
export function findByKeys(
  em: EntityManager,
  meta: Meta,
  keys: readonly string[],
  populate: readonly string[] = [],
): Promise<Row[]> {
  const values = keys.map((key) => parseKey(meta, key)).filter((value) => value !== undefined);
  const orderBy = { [namingProperty(meta)?.name ?? keyNameOf(meta)]: 'asc' } as const;
  const options = { populate: populate as never, orderBy, filters: filtersFor(meta) };
  return em.find(classOf(meta), { [keyNameOf(meta)]: { $in: values } }, options);
}
