import { keyNameOf, keyOf, parseKey } from '../models/keys.js';
import { labelOf, namingProperty } from '../models/labels.js';
import { classOf, type Meta } from '../models/metadata.js';
import { containing, filtersFor, findByKeys } from '../models/records.js';
import type { Staff } from '../site/staff.js';
import type { ControlView, Entry, Option } from './field.js';

/** How many records a picker offers at once. The rest are found by searching. */
const OFFERED = 200;

interface Picking {
  readonly target: Meta;
  readonly many: boolean;
  readonly required: boolean;
  readonly entry: Entry;
  readonly stored: Entry;
  readonly find: string;
}

/** What is chosen comes first. One of a few records is chosen in a plain `select`. */
export async function pickerView(staff: Staff, picking: Picking): Promise<ControlView> {
  const { target, many, required, entry, stored, find } = picking;
  const key = keyNameOf(target);
  const naming = namingProperty(target)?.name;
  const asKey = parseKey(target, find);
  const matches = [naming && { [naming]: containing(find) }, asKey !== undefined && { [key]: asKey }];

  const chosen = await findByKeys(staff.em, target, [...new Set([...entry, ...stored])]);
  const found = await staff.em.find(
    classOf(target),
    find ? { $or: [{ [key]: { $in: [] } }, ...matches.filter((match) => typeof match === 'object')] } : {},
    { limit: OFFERED + 1, orderBy: { [naming ?? key]: 'asc' }, filters: filtersFor(target) },
  );
  const isPartial = found.length > OFFERED || find !== '';
  const isSelect = !many && !isPartial;
  const offered = found.slice(0, OFFERED);
  const records = [...new Set(isSelect ? [...offered, ...chosen] : [...chosen, ...offered])];
  const objections = await staff.reach.objections(records);

  const [ticked, kept] = [new Set(entry), new Set(stored)];
  const options = records.map((record): Option => {
    const value = keyOf(record);
    const disabled = objections.has(record) && !kept.has(value);
    return { value, label: labelOf(record), selected: ticked.has(value) && !disabled, disabled };
  });
  const none = { value: '', label: isSelect ? '—' : 'None', selected: entry.length === 0 };
  const hasNone = !many && (!required || (isSelect && stored.length === 0));
  const choices = [...(hasNone ? [none] : []), ...options.filter(({ disabled }) => !(isSelect && disabled))];
  return { widget: isSelect ? 'select' : 'picker', required, many, choices, find, isPartial };
}
