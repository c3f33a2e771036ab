import type { EntityManager } from '@mikro-orm/core';
import { NotFoundException } from '@nestjs/common';
import type { Model } from '#auth';
import type { AdminField } from '../fields/field.js';
import type { Filter } from '../lists/filters.js';
import { classOf, isToOne, type Meta, type Row, visibleProperties } from './metadata.js';
import { findByKeys } from './records.js';
import { counted, pluralOf } from './words.js';

export type Action = 'add' | 'change' | 'delete' | 'view';

export interface Section {
  readonly title?: string;
  readonly fields: readonly AdminField[];
}

/** How a model's pages are laid out. */
export interface Layout {
  readonly sections: readonly Section[];
  readonly columns: readonly AdminField[];
  /** Paths of text properties. */
  readonly search: readonly string[];
  readonly filters: readonly Filter[];
  /** The order of the list until a column is chosen. Default: the newest key first. */
  readonly order?: object;
  readonly isReadOnly?: boolean;
  readonly plural?: string;
}

export function nounOfModel({ name, permissions }: Model): string {
  return permissions.get(`view_${name}`)?.replace(/^Can view /, '') ?? name;
}

/** A model that has pages in the admin. */
export class AdminModel {
  /** `polls.poll` */
  readonly id: string;
  readonly singular: string;
  readonly plural: string;
  readonly fields: readonly AdminField[];

  constructor(
    readonly declared: Model,
    readonly meta: Meta,
    readonly layout: Layout,
  ) {
    this.id = `${declared.appLabel}.${declared.name}`;
    this.singular = nounOfModel(declared);
    this.plural = layout.plural ?? pluralOf(this.singular);
    this.fields = layout.sections.flatMap((section) => section.fields);
  }

  permission(action: Action): string {
    return `${this.declared.appLabel}.${action}_${this.declared.name}`;
  }

  counted(count: number): string {
    return counted(count, this.singular, this.plural);
  }

  /** With all that its form shows, but for collections. */
  async find(em: EntityManager, key: string): Promise<Row> {
    const populate = visibleProperties(this.meta)
      .filter((property) => (isToOne(property) && !property.mapToPk) || property.lazy)
      .map(({ name }) => name);
    const [record] = await findByKeys(em, this.meta, [key], populate);
    if (!record) throw new NotFoundException(`There is no such ${this.singular}. It may have been deleted.`);
    return record;
  }

  /** The values that a new record starts with. It belongs to no unit of work. */
  blank(): Row {
    try {
      return new (classOf(this.meta) as new () => Row)();
    } catch {
      // Its constructor needs arguments.
      return {};
    }
  }
}
