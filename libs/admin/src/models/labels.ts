import { wrap } from '@mikro-orm/core';
import { keyOf } from './keys.js';
import { isText, type Meta, type Property, valueOf, visibleProperties } from './metadata.js';
import { capitalised, shortened, spoken } from './words.js';

const NAMING = ['username', 'name', 'title', 'label'];

export const nounOf = (meta: Meta): string => spoken(meta.className.replace(/^Auth(?=[A-Z])/, ''));

/** The text property that best names a record. Pickers search and sort by it. */
export function namingProperty(meta: Meta): Property | undefined {
  const texts = visibleProperties(meta).filter((property) => isText(property) && !property.lazy);
  const named = texts.find(({ name }) => NAMING.includes(name));
  return named ?? texts.find(({ primary }) => !primary) ?? texts[0];
}

/** What a record is called: by its own `toString`, else by a text of its own, else by its key. */
export function labelOf(record: object): string {
  const meta = wrap(record, true).__meta as Meta;
  const naming = namingProperty(meta);
  const label = ownLabel(record) ?? (naming && valueOf(record, naming.name));
  const isUsable = typeof label === 'string' && label.trim() !== '';
  return shortened(isUsable ? label : `${capitalised(nounOf(meta))} ${keyOf(record)}`, 150);
}

function ownLabel(record: { toString(): string }): string | undefined {
  try {
    return record.toString === Object.prototype.toString ? undefined : record.toString();
  } catch {
    // It may read a relation that is not loaded.
    return undefined;
  }
}
