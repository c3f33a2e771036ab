import { type EntityClass, type EntityProperty, EntitySchema, type Platform, Type } from '@mikro-orm/core';

/** Always a number, though a Django site may have made the column a bigint, which the driver reads as text. */
class IdType extends Type<number | null | undefined, number | string | null | undefined> {
  constructor(private readonly wide = false) {
    super();
  }

  override convertToJSValue(value: number | string | null | undefined): number | null | undefined {
    return typeof value === 'string' ? Number(value) : value;
  }

  override convertToDatabaseValue(value: number | null | undefined): number | null | undefined {
    return value;
  }

  override getColumnType(prop: EntityProperty, platform: Platform): string {
    return this.wide
      ? platform.getBigIntTypeDeclarationSQL(prop)
      : platform.getIntegerTypeDeclarationSQL(prop);
  }

  compareAs(): string {
    return 'number';
  }

  override ensureComparable(): boolean {
    return true;
  }
}

// Every column is named, so that the host's naming strategy changes nothing.

export const id = (size: 'int' | 'bigint' = 'int') => ({
  type: new IdType(size === 'bigint'),
  fieldName: 'id',
  primary: true,
  autoincrement: true,
});
export const bigint = (fieldName: string) => ({ type: new IdType(true), fieldName });
export const integer = (fieldName: string) => ({ type: 'integer', fieldName });
export const varchar = (fieldName: string, length: number) => ({ type: 'string', fieldName, length });
export const text = (fieldName: string) => ({ type: 'text', fieldName });
export const flag = (fieldName: string) => ({ type: 'boolean', fieldName });
export const moment = (fieldName: string) => ({ type: 'Date', fieldName, length: 6 });
export const json = (fieldName: string) => ({ type: 'json', fieldName });
export const hash = (fieldName: string) => ({ type: 'blob', fieldName, hidden: true });
export const optional = (column: object) => ({ ...column, nullable: true });
/** Django's columns have none, and MikroORM would take the property's initial value for one. */
export const noDefault = (column: object) => ({ ...column, default: null });

/** It cascades, so that our rows never block a delete in Django. */
export const reference = (fieldName: string, entity: EntityClass<object>) => ({
  kind: 'm:1',
  entity: () => entity,
  fieldName,
  deleteRule: 'cascade',
  updateRule: 'cascade',
});

export interface Table {
  name: string;
  schema: string | undefined;
  properties: Record<string, object>;
  /** Lists of properties. */
  unique?: string[][];
  indexed?: string[][];
  /** Indexes that need an expression. */
  indexes?: object[];
  repository?: new (...args: never[]) => object;
}

export function entitySchema(entity: EntityClass<object>, table: Table): EntitySchema {
  const { name, schema, properties, unique = [], indexed = [], indexes = [], repository } = table;
  const named = (suffix: string) => (keys: string[]) => {
    const columns = keys.map((key) => (properties[key] as { fieldName: string }).fieldName);
    // PostgreSQL would cut a longer name, and the host's schema diff would then never be empty.
    return { name: [name, ...columns].join('_').slice(0, 63 - suffix.length) + suffix, properties: keys };
  };
  // The two ORM lines type this metadata differently, though they read it alike.
  return new EntitySchema({
    class: entity,
    tableName: name,
    schema,
    properties,
    uniques: unique.map(named('_key')),
    indexes: [...indexed.map(named('_idx')), ...indexes],
    ...(repository && { repository: () => repository }),
  } as never);
}
