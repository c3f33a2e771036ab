import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import type { Database } from '../database/database.js';
import { quote } from '../database/sql.js';
import type { StoredTable } from './stored-tables.js';
import { columnName, columnsOf, columnType } from './table-shape.js';

type Index = EntityMetadata['indexes'][number];

/** Writes our tables as MikroORM's schema generator would, so that the host's schema diff is empty. */
export class Ddl {
  constructor(
    private readonly db: Database,
    private readonly stored: ReadonlyMap<string, StoredTable>,
  ) {}

  createTable(meta: EntityMetadata): string {
    const columns = columnsOf(meta);
    const lines = [
      ...columns.map(
        (prop) => `${quote(columnName(prop))} ${this.typeOf(prop)}${prop.nullable ? '' : ' not null'}`,
      ),
      `primary key (${columnList(meta, meta.primaryKeys)})`,
      ...meta.uniques.map(
        (key) => `constraint ${quote(key.name ?? '')} unique (${columnList(meta, key.properties)})`,
      ),
      ...columns.flatMap((prop) => this.foreignKey(meta, prop)),
    ];
    return `create table ${this.db.table(meta.class)} (\n  ${lines.join(',\n  ')}\n)`;
  }

  createIndex(meta: EntityMetadata, { name = '', properties, expression }: Index): string {
    if (typeof expression === 'function') {
      const table = { name: meta.tableName, schema: this.db.schemaOf(meta.class) };
      return (expression as unknown as (on: typeof table) => string)(table);
    }
    return `create index ${quote(name)} on ${this.db.table(meta.class)} (${columnList(meta, properties)})`;
  }

  private typeOf(prop: EntityProperty): string {
    if (prop.autoincrement) return columnType(prop).startsWith('big') ? 'bigserial' : 'serial';
    const target = prop.targetMeta && this.stored.get(this.db.table(prop.targetMeta.class));
    const wide = target?.columns.some((column) => column.name === 'id' && column.type === 'int8');
    return wide ? 'bigint' : columnType(prop);
  }

  private foreignKey(meta: EntityMetadata, prop: EntityProperty): string[] {
    if (!prop.targetMeta) return [];
    const name = this.db.orm.em.getPlatform().getIndexName(meta.tableName, prop.fieldNames, 'foreign');
    return [
      `constraint ${quote(name)} foreign key (${quote(columnName(prop))}) ` +
        `references ${this.db.table(prop.targetMeta.class)} ("id") on update cascade on delete cascade`,
    ];
  }
}

function columnList(meta: EntityMetadata, keys: Index['properties']): string {
  const props = [keys ?? []].flat().flatMap((key) => meta.properties[key] ?? []);
  return props.map((prop) => quote(columnName(prop))).join(', ');
}
