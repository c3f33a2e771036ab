import { ReferenceKind } from '@mikro-orm/core';
import { closest } from 'fastest-levenshtein';
import { ConfigurationError } from '#auth';
import type { AdminEntityOptions } from '../admin-options.js';
import type { AdminField } from '../fields/field.js';
import { RelationField } from '../fields/relation.field.js';
import { ValueField } from '../fields/value.field.js';
import { filterOf } from '../lists/filters.js';
import type { Layout } from './admin-model.js';
import { namingProperty } from './labels.js';
import { isText, isToMany, isToOne, type Meta, type Property, visibleProperties } from './metadata.js';

const DEFAULT_COLUMNS = 5;

/** The layout for one of the host's entities, from its metadata and its options. */
export function hostLayout(meta: Meta, options: AdminEntityOptions): Layout {
  const refuse = (option: string, name: string, why: string): never => {
    throw new ConfigurationError(
      `AdminModule.register: "${option}" of ${meta.className} has "${name}", ${why}`,
    );
  };
  const propertyOf = (option: string, name: string, of = meta): Property => {
    const visible = visibleProperties(of);
    const found = visible.find((property) => property.name === name);
    if (found) return found;
    if (Object.hasOwn(of.properties, name)) refuse(option, name, 'which is hidden. Remove it.');
    const nearest = closest(
      name,
      visible.map((property) => property.name),
    );
    return refuse(option, name, `which is no property of ${of.className}. Did you mean "${nearest}"?`);
  };

  const { readOnly = [], list, search, filters, plural } = options;
  const fixed = typeof readOnly === 'boolean' ? [] : readOnly.map((name) => propertyOf('readOnly', name));
  const fields = visibleProperties(meta).map((property): AdminField => {
    const own = { readOnly: fixed.includes(property) || property.name === meta.root.discriminatorColumn };
    return isToOne(property) || isToMany(property)
      ? new RelationField(property, meta, own)
      : new ValueField(property, own);
  });
  const fieldOf = (option: string, name: string): AdminField => {
    const property = propertyOf(option, name);
    return fields.find((field) => field.property === property) as AdminField;
  };

  for (const path of search ?? []) {
    const [first = '', second, ...deeper] = path.split('.');
    const own = propertyOf('search', first);
    const last = second && isToOne(own) ? propertyOf('search', second, own.targetMeta) : !second && own;
    if (!last || !isText(last) || deeper.length > 0) refuse('search', path, 'which is no text. Remove it.');
  }
  for (const name of list ?? []) {
    if (isToMany(propertyOf('list', name))) refuse('list', name, 'which is a collection. Remove it.');
  }

  return {
    sections: [{ fields }],
    columns: list?.map((name) => fieldOf('list', name)) ?? defaultColumns(meta, fields),
    search: search ?? fields.filter(({ property }) => isText(property)).map(({ name }) => name),
    filters: (filters?.map((name) => fieldOf('filters', name)) ?? fields.filter(hasFewValues)).map(
      (field) =>
        filterOf(field) ?? refuse('filters', field.name, 'which is no boolean, enum, date or relation.'),
    ),
    isReadOnly: readOnly === true || meta.readonly === true,
    plural,
  };
}

function hasFewValues(field: AdminField): boolean {
  const widget = field instanceof ValueField && field.property.persist !== false && field.codec?.widget;
  return widget === 'checkbox' || widget === 'select';
}

function defaultColumns(meta: Meta, fields: readonly AdminField[]): AdminField[] {
  const first = namingProperty(meta) ?? meta.getPrimaryProps()[0];
  const isShort = (field: AdminField): boolean =>
    field instanceof ValueField
      ? field.codec !== undefined && field.codec.widget !== 'textarea' && !field.property.primary
      : field.property.kind === ReferenceKind.MANY_TO_ONE ||
        (isToOne(field.property) && field.property.owner);
  const rest = fields.filter((field) => field.property !== first && !field.property.lazy && isShort(field));
  return [...fields.filter(({ property }) => property === first), ...rest].slice(0, DEFAULT_COLUMNS);
}
