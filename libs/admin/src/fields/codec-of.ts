import { ReferenceKind, types } from '@mikro-orm/core';
import { columnTypeOf, hasHostType, isText, type Property } from '../models/metadata.js';
import { type Codec, FieldProblem } from './codec.js';
import * as codecs from './codecs.js';

const INTEGER_BITS: Readonly<Record<string, number>> = {
  smallint: 16,
  int2: 16,
  int: 32,
  integer: 32,
  int4: 32,
  serial: 32,
  bigint: 64,
  int8: 64,
  bigserial: 64,
};

/** The codec for a column. Undefined where we cannot be sure to write back what the host's code expects. */
export function codecOf(property: Property): Codec | undefined {
  const { enum: isEnum, items, nullable, runtimeType } = property;

  const column = columnTypeOf(property);
  if (
    property.kind !== ReferenceKind.SCALAR ||
    hasHostType(property) ||
    property.array ||
    column.endsWith('[]')
  )
    return;

  const [, type = '', size, scale] = /^([a-z\d ]*)(?:\((\d+)(?:, ?(\d+))?\))?/.exec(column) ?? [];
  const length = size === undefined ? undefined : Number(size);
  const bits = INTEGER_BITS[type];

  if (isEnum) return items?.length ? codecs.choiceCodec(items) : undefined;
  if (isText(property)) return codecs.textCodec(length, type === 'text' ? 'textarea' : 'text');
  if (bits) return numeric(codecs.integerCodec(bits), property);
  switch (type) {
    case 'boolean':
    case 'bool':
      return nullable ? codecs.choiceCodec([true, false]) : codecs.checkboxCodec;
    case 'numeric':
    case 'decimal':
      return numeric(codecs.decimalCodec(length, length && Number(scale ?? 0)), property);
    case 'real':
    case 'float':
    case 'float4':
    case 'float8':
    case 'double precision':
      return numeric(codecs.floatCodec, property);
    case 'uuid':
      return codecs.uuidCodec;
    case 'date':
      return codecs.dayCodec(runtimeType === 'Date' ? 'Date' : 'string');
    case 'time':
      return codecs.timeCodec;
    case 'json':
    case 'jsonb':
      return codecs.jsonCodec;
    default:
      return type.startsWith('timestamp') && runtimeType === 'Date' ? codecs.momentCodec : undefined;
  }
}

/** Gives a number the type that the property has: `number`, `bigint` or `string`. */
function numeric(codec: Codec, { customType, runtimeType }: Property): Codec {
  return {
    ...codec,
    parse(text) {
      const digits = codec.parse(text);
      const isConverted = customType instanceof types.bigint || customType instanceof types.decimal;
      const plain = runtimeType === 'string' ? String(digits) : Number(digits);
      const value: unknown = isConverted ? customType.convertToJSValue(String(digits)) : plain;
      if (
        typeof digits === 'string' &&
        typeof value === 'number' &&
        Math.abs(value) > Number.MAX_SAFE_INTEGER
      ) {
        throw new FieldProblem('A number this large would lose digits.');
      }
      return value;
    },
  };
}
