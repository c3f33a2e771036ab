import { wrap } from '@mikro-orm/core';
import { columnTypeOf, isToOne, type Meta, type Property } from './metadata.js';

export const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const INTEGER = /^(0|-?[1-9]\d{0,18})$/;

/** The property that holds the key's value: a key that is a relation has its target's. */
function keyProperty(meta: Meta): Property {
  const property = meta.getPrimaryProps()[0] as Property;
  return isToOne(property) ? keyProperty(property.targetMeta as Meta) : property;
}

function kindOfKey(meta: Meta): 'integer' | 'uuid' | 'text' | undefined {
  if (meta.primaryKeys.length !== 1 || meta.getPrimaryProps()[0]?.fieldNames.length !== 1) return undefined;
  const column = columnTypeOf(keyProperty(meta));
  if (/^(small|big)?(int(eger|\d)?|serial)$/.test(column)) return 'integer';
  if (column === 'uuid') return 'uuid';
  return /^(varchar|char|bpchar|text|citext)/.test(column) ? 'text' : undefined;
}

export const hasSimpleKey = (meta: Meta): boolean => kindOfKey(meta) !== undefined;

export const keyNameOf = (meta: Meta): string => meta.primaryKeys[0] as string;

/** A record's key, as the database spells it. */
export function keyOf(record: object): string {
  return String(wrap(record, true).getPrimaryKeys(true)?.[0]);
}

/** The value to look a record up by. Undefined for text that PostgreSQL would refuse as such a key. */
export function parseKey(meta: Meta, text: string): unknown {
  const kind = kindOfKey(meta);
  if (kind === 'integer' && !(INTEGER.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text))) return;
  if ((kind === 'uuid' && !UUID.test(text)) || /[\0\p{Cs}]/u.test(text)) return;

  const { customType } = keyProperty(meta);
  const isNumber = kind === 'integer' && !columnTypeOf(keyProperty(meta)).startsWith('big');
  const stored = isNumber ? Number(text) : text;
  try {
    const value: unknown = customType?.platform
      ? customType.convertToJSValue(stored, customType.platform)
      : stored;
    return typeof value === 'number' && !Number.isSafeInteger(value) ? undefined : value;
  } catch {
    return undefined;
  }
}

// Browsers resolve the segments "." and "..", even when encoded, and an empty one matches no route.
const DOTS = /^~*\.{0,2}$/;

export const keyToSegment = (key: string): string => encodeURIComponent(DOTS.test(key) ? `~${key}` : key);

export const keyFromSegment = (decoded: string): string =>
  DOTS.test(decoded) ? decoded.replace('~', '') : decoded;
