import type { ContentTypeRef, NameRef, PermissionRef } from '../reading/entries.js';

export interface Reference<Key> {
  /** Stands for the reference in staged rows, until its id in this database is known. */
  readonly number: number;
  readonly key: Key;
  /** Where the file first makes it. */
  readonly position: string;
  readonly field: string;
}

/** The distinct references to one model. A dump may refer to a record before it gives it. */
export class References<Key extends ContentTypeRef | PermissionRef | NameRef> {
  private readonly byKey = new Map<string | number, Reference<Key>>();

  numberOf(key: Key, position: string, field: string): number {
    const text = typeof key === 'number' ? key : keyText(key);
    let reference = this.byKey.get(text);
    if (!reference) this.byKey.set(text, (reference = { number: this.byKey.size, key, position, field }));
    return reference.number;
  }

  get all(): Reference<Key>[] {
    return [...this.byKey.values()];
  }
}

/** A natural key as one text. No part of it has a NUL. */
export function keyText(key: readonly string[]): string {
  return key.join('\0');
}

export const NATURAL_KEYS_ADVICE =
  'Ids differ from one database to the next, so what they refer to must be in the file. Run dumpdata with ' +
  '--natural-foreign, or dump the apps together: manage.py dumpdata contenttypes auth guardian.';
