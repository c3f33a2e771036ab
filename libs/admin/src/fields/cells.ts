import { ReferenceKind } from '@mikro-orm/core';
import { columnTypeOf, type Property, valueOf } from '../models/metadata.js';
import { counted, spoken } from '../models/words.js';
import type { Cell } from './field.js';

/** `2030-12-31 23:59:00 UTC`: the admin keeps to one time zone, which is that of its forms and exports. */
export function momentText(date: Date): string {
  return Number.isNaN(date.getTime()) ? 'Out of range' : date.toISOString().replace(/T(.{8}).*/, ' $1 UTC');
}

/** Any scalar or embedded value, for reading. */
export function cellsOf(value: unknown, property: Property): Cell[] {
  if (value === null || value === undefined || value === '') return [];
  if (typeof value === 'boolean') return [{ text: value ? 'Yes' : 'No', flag: value }];
  if (value instanceof Date) {
    const text = momentText(value);
    return [{ text: columnTypeOf(property) === 'date' ? text.slice(0, 10) : text, isMoment: true }];
  }
  if (property.kind !== ReferenceKind.EMBEDDED) return [{ text: textOf(value) }];
  return ([value].flat() as object[]).map((part) => ({ text: embeddedText(part, property) }));
}

function embeddedText(value: object, property: Property): string {
  return (Object.entries(property.targetMeta?.properties ?? property.embeddedProps) as [string, Property][])
    .filter(([, part]) => !part.hidden && !(property.targetMeta && part.embedded))
    .filter(({ 1: part }) => part.kind === ReferenceKind.SCALAR || part.kind === ReferenceKind.EMBEDDED)
    .flatMap(([name, part]) =>
      cellsOf(valueOf(value, name), part).map(({ text }) => `${spoken(name)}: ${text}`),
    )
    .join(', ');
}

function textOf(value: unknown): string {
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Uint8Array) return counted(value.byteLength, 'byte');
  const { toString } = value as { toString?: unknown };
  if (!Array.isArray(value) && typeof toString === 'function' && toString !== Object.prototype.toString) {
    return String(toString.call(value));
  }
  return JSON.stringify(value, (_, part: unknown) => (typeof part === 'bigint' ? String(part) : part));
}
