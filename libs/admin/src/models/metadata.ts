import {
  type EntityClass,
  type EntityMetadata,
  type EntityProperty,
  Reference,
  ReferenceKind,
  ScalarReference,
  types,
} from '@mikro-orm/core';
import { authEntities } from '#auth';

/** An entity of any class, whose properties are known only from the metadata. */
export type Row = Record<string, unknown>;
export type Meta = EntityMetadata<Row>;
export type Property = EntityProperty<Row, Row>;

export const classOf = (meta: Meta): EntityClass<Row> => meta.class;

/** By class, since the ORM may hold several copies of one entity's metadata. */
export const describes = (meta: Meta | undefined, ...entities: unknown[]): boolean =>
  meta !== undefined && entities.includes(meta.class);

export const isToOne = ({ kind }: Property): boolean =>
  kind === ReferenceKind.MANY_TO_ONE || kind === ReferenceKind.ONE_TO_ONE;

export const isToMany = ({ kind }: Property): boolean =>
  kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.MANY_TO_MANY;

export const columnTypeOf = (property: Property): string => property.columnTypes?.[0]?.toLowerCase() ?? '';

/** Whether the host converts the value by a type of its own, so that the column does not tell what it is. */
export const hasHostType = ({ customType }: Property): boolean =>
  customType !== undefined && !Object.values<unknown>(types).includes(customType.constructor);

export const isText = (property: Property): boolean =>
  property.kind === ReferenceKind.SCALAR &&
  property.persist !== false &&
  !property.enum &&
  !hasHostType(property) &&
  /^(varchar|character varying|char|character|bpchar|text|citext)(\(\d+\))?$/.test(columnTypeOf(property));

/** The properties that a person may see. An embedded one stands for its parts. */
export function visibleProperties(meta: Meta): Property[] {
  return (Object.values(meta.properties) as Property[]).filter(
    ({ hidden, embedded }) => !hidden && !embedded,
  );
}

/** Whether it is one of the package's own entities. */
export function isOwn(meta: Meta): boolean {
  return authEntities.some((schema) => schema.meta.class === meta.class);
}

/** A property's value, out of its `Ref`. */
export function valueOf(record: object, name: string): unknown {
  const value = (record as Row)[name];
  return value instanceof ScalarReference || Reference.isReference(value) ? value.unwrap() : value;
}
