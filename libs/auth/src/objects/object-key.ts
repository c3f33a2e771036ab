import { type EntityMetadata, type FilterQuery, raw, wrap } from '@mikro-orm/core';
import { sqlArray, storable } from '../database/sql.js';

/** What guardian's `object_pk` holds. */
const MAX_LENGTH = 255;

const INTEGER = '^(0|-?[1-9][0-9]*)$';
const UUID = '^[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}$';
const BIGINT_LIMIT = 2n ** 63n;

interface KeyFormat {
  readonly columnTypes: RegExp;
  /** The SQL type that such a column compares with through its index. */
  readonly sqlType: string;
  /** The one spelling that is stored, or undefined for text that is no such key. */
  spell(text: string): string | undefined;
  /** SQL that reads stored text as a key. Text that `spell` would not have written is null, never an error. */
  read(column: string): string;
}

const spellText = (text: string): string | undefined =>
  storable(text, MAX_LENGTH) === text ? text : undefined;

const FORMATS: readonly KeyFormat[] = [
  {
    columnTypes: /^((small|big)?(int|serial)[248]?|integer)\b/,
    sqlType: 'bigint',
    spell(text) {
      if (text.length > 20 || !new RegExp(INTEGER).test(text)) return undefined;
      return BigInt(text) >= -BIGINT_LIMIT && BigInt(text) < BIGINT_LIMIT ? text : undefined;
    },
    // The ORM would take a question mark for a parameter.
    read: (column) => `case when ${column} !~ '${INTEGER.replace('?', '{0,1}')}' then null
      when length(${column}) < 19 or ${column}::numeric between ${-BIGINT_LIMIT} and ${BIGINT_LIMIT - 1n}
      then ${column}::bigint end`,
  },
  {
    columnTypes: /^uuid\b/,
    sqlType: 'uuid',
    spell: (text) => (new RegExp(UUID, 'i').test(text) ? text.toLowerCase() : undefined),
    read: (column) => `case when ${column} ~ '${UUID}' then ${column}::uuid end`,
  },
  {
    columnTypes: /^(text|varchar|character varying)\b/,
    sqlType: 'text',
    spell: spellText,
    read: (column) => `${column}::text`,
  },
  {
    columnTypes: /^(char|character|bpchar)\b/,
    sqlType: 'bpchar',
    // The column pads a short key with spaces, and compares without them.
    spell: (text) => spellText(text)?.replace(/ +$/, ''),
    read: (column) => `case when ${column} !~ ' $' then ${column}::bpchar end`,
  },
];

/** An entity's primary key, and its spelling as text in a grant, which is Django's. */
export class ObjectKey {
  private constructor(
    readonly property: string,
    private readonly format: KeyFormat,
    private readonly isInt4: boolean,
  ) {}

  /** Undefined for a key that grants cannot refer to. */
  static for(meta: EntityMetadata): ObjectKey | undefined {
    const [prop, second] = meta.getPrimaryProps();
    if (!prop || second || prop.fieldNames.length !== 1) return undefined;
    const columnType = prop.columnTypes[0]?.toLowerCase() ?? '';
    const format = FORMATS.find(({ columnTypes }) => columnTypes.test(columnType));
    return format && new ObjectKey(prop.name, format, /^(int4?|integer|serial4?)\b/.test(columnType));
  }

  /** Takes whatever a client sent. */
  parse(value: unknown): string | undefined {
    const isExact = typeof value === 'string' || typeof value === 'bigint' || Number.isSafeInteger(value);
    return isExact ? this.format.spell(String(value)) : undefined;
  }

  /** Undefined while the object has no key. */
  of(object: object): string | undefined {
    const wrapped = wrap(object, true);
    return wrapped.hasPrimaryKey() ? this.parse(wrapped.getPrimaryKey(true)) : undefined;
  }

  readSql(column: string): string {
    return this.format.read(column);
  }

  /** The condition that the key is one of these, each as `parse` returns it. */
  among(keys: readonly string[]): FilterQuery<object> {
    // PostgreSQL hashes a list only if it has the column's very type. Otherwise each row searches it.
    const fits = this.isInt4 && keys.every((key) => Math.abs(Number(key)) < 2 ** 31);
    return { [this.property]: raw(`any(?::${fits ? 'int' : this.format.sqlType}[])`, [sqlArray(keys)]) };
  }

  /** The same for the `object_pk` of each row of a query. */
  amongRows(sql: string, isUnderOr: boolean): FilterQuery<object> {
    const keys = `select ${this.readSql('g.object_pk')} from (${sql}) g`;
    // Under `or` it is no join, and PostgreSQL hashes the keys only if it expects few. An array hides their number.
    return { [this.property]: raw(isUnderOr ? `any(select unnest(array(${keys})))` : `any(${keys})`) };
  }
}
