import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import type { StoredColumn, StoredTable } from './stored-tables.js';

/** Column types that we read and write alike. */
const FAMILIES = [
  ['int4', 'int8', 'int', 'integer', 'bigint', 'serial', 'bigserial'],
  ['varchar', 'text', 'citext'],
  ['bool', 'boolean'],
  ['timestamptz'],
  ['jsonb'],
  ['bytea'],
];

export function columnsOf(meta: EntityMetadata): EntityProperty[] {
  return meta.props.filter(
    (prop) => prop.kind === ReferenceKind.SCALAR || prop.kind === ReferenceKind.MANY_TO_ONE,
  );
}

export const columnName = (prop: EntityProperty): string => prop.fieldNames[0] ?? prop.name;
export const columnType = (prop: EntityProperty): string => prop.columnTypes[0] ?? '';

/** Why we cannot use a table that somebody else made. Narrower text and wider ids are fine. */
export function shapeProblems(meta: EntityMetadata, stored: StoredTable): string[] {
  const wanted = columnsOf(meta);
  const problems = wanted.flatMap((prop) => {
    const problem = columnProblem(
      prop,
      stored.columns.find((column) => column.name === columnName(prop)),
    );
    return problem ? [`column "${columnName(prop)}" ${problem}`] : [];
  });
  for (const { name, nullable, filled } of stored.columns) {
    if (nullable || filled || wanted.some((prop) => columnName(prop) === name)) continue;
    const fix = 'password' in meta.properties ? ', or a value in defineAuthEntities({ extraColumns })' : '';
    problems.push(`column "${name}" needs a value that we do not have (give it a default${fix})`);
  }
  return problems.map((problem) => `table "${meta.tableName}": ${problem}`);
}

function columnProblem(prop: EntityProperty, column: StoredColumn | undefined): string | undefined {
  if (!column) return 'is missing';
  // One of `extraColumns`, whose type is the host's business.
  if (prop.onCreate) return undefined;

  const type = columnType(prop).replace(/\(\d+\)/, '');
  if (!FAMILIES.some((family) => family.includes(type) && family.includes(column.type))) {
    return `is ${column.type}, where we need ${type}`;
  }
  if (prop.nullable && !column.nullable) return 'must allow null';
  if (prop.autoincrement && !column.filled) return 'must be a serial or identity column';
  if (prop.name === 'password' && (column.length ?? Infinity) < 128) return 'must hold 128 characters';
  return undefined;
}
