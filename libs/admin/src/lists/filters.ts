import type { Choice } from '#accounts';
import type { AdminField } from '../fields/field.js';
import { RelationField } from '../fields/relation.field.js';
import { ValueField } from '../fields/value.field.js';
import { hasSimpleKey, keyNameOf, keyOf, parseKey } from '../models/keys.js';
import { labelOf, namingProperty } from '../models/labels.js';
import { classOf } from '../models/metadata.js';
import { filtersFor, findByKeys } from '../models/records.js';
import type { Staff } from '../site/staff.js';

/** One drop-down above a list. Its `name` is its parameter in the address. */
export interface Filter {
  readonly name: string;
  readonly label: string;
  choices(staff: Staff, chosen: string): Promise<readonly Choice[]>;
  /** Undefined for a value that is none of its own. */
  where(chosen: string): object | undefined;
}

const MAX_RELATED = 2000;
const DAY_MS = 86_400_000;
const PERIODS = new Map([
  ['1', 'Today'],
  ['7', 'Past 7 days'],
  ['30', 'Past 30 days'],
  ['365', 'Past year'],
]);
const YES_NO = [
  { value: 'true', label: 'Yes' },
  { value: 'false', label: 'No' },
];

export function filterOf(field: AdminField): Filter | undefined {
  if (field.property.persist === false) return undefined;
  if (field instanceof RelationField) return hasSimpleKey(field.target) ? byRelation(field) : undefined;
  const codec = field instanceof ValueField ? field.codec : undefined;
  switch (codec?.widget) {
    case 'checkbox':
      return byValue(field, YES_NO, (text) => text === 'true');
    case 'select':
      return byValue(field, codec.choices ?? [], (text) => codec.parse(text));
    case 'date':
    case 'datetime-local': {
      const periods = [...PERIODS].map(([value, label]) => ({ value, label }));
      const midnight = (days: number): unknown =>
        codec.parse(codec.format(new Date((Math.floor(Date.now() / DAY_MS) + days) * DAY_MS)) ?? '');
      return byValue(field, periods, (days) => ({ $gte: midnight(1 - Number(days)), $lt: midnight(1) }));
    }
    default:
      return undefined;
  }
}

function byValue(
  { name, label }: AdminField,
  choices: readonly Choice[],
  parse: (text: string) => unknown,
): Filter {
  return {
    name,
    label,
    choices: async () => choices,
    where: (chosen) =>
      choices.some(({ value }) => value === chosen) ? { [name]: parse(chosen) } : undefined,
  };
}

function byRelation({ name, label, target }: RelationField): Filter {
  return {
    name,
    label,
    async choices({ em }, chosen) {
      const orderBy = { [namingProperty(target)?.name ?? keyNameOf(target)]: 'asc' } as const;
      const first = await em.find(
        classOf(target),
        {},
        { limit: MAX_RELATED, orderBy, filters: filtersFor(target) },
      );
      const records = new Set([...first, ...(chosen ? await findByKeys(em, target, [chosen]) : [])]);
      return [...records].map((record) => ({ value: keyOf(record), label: labelOf(record) }));
    },
    where(chosen) {
      const key = parseKey(target, chosen);
      return key === undefined ? undefined : { [name]: key };
    },
  };
}
