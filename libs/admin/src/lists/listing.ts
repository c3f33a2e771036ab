import { ReferenceKind } from '@mikro-orm/core';
import { BadRequestException } from '@nestjs/common';
import type { AdminField } from '../fields/field.js';
import type { AdminModel } from '../models/admin-model.js';
import { keyNameOf, keyOf } from '../models/keys.js';
import { labelOf } from '../models/labels.js';
import { classOf, columnTypeOf, isToOne, type Row } from '../models/metadata.js';
import { containing, filtersFor } from '../models/records.js';
import { shortened } from '../models/words.js';
import type { Staff } from '../site/staff.js';
import { pagingView, windowOf } from './paging.js';

const MAX_WORDS = 8;

/** A column that does not come from the record. */
export interface ExtraColumns {
  readonly labels: readonly string[];
  of(record: Row): readonly string[];
}

/** A model's records as the address asks for them. Only what its layout names can be searched, filtered or sorted. */
export class Listing {
  constructor(
    private readonly model: AdminModel,
    private readonly staff: Staff,
  ) {}

  get where(): object {
    const { query } = this.staff;
    const { search, filters } = this.model.layout;
    // A permission is looked for as `app.codename`.
    const separator = this.model === this.staff.models.permissions ? /[\s.]+/ : /\s+/;
    const words =
      search.length > 0 ? query.get('q').split(separator).filter(Boolean).slice(0, MAX_WORDS) : [];
    const found = words.map((word) => ({
      $or: search.map((path) =>
        path.split('.').reduceRight<object>((inner, key) => ({ [key]: inner }), containing(word)),
      ),
    }));
    const filtered = filters
      .filter(({ name }) => query.get(name))
      .map((filter) => {
        const condition = filter.where(query.get(filter.name));
        if (!condition) throw new BadRequestException(`The filter “${filter.label}” has no such value.`);
        return condition;
      });
    return { $and: [...found, ...filtered] };
  }

  async load(): Promise<{ records: Row[]; count: number }> {
    const { meta, layout } = this.model;
    const { field, direction } = this.sorting;
    const order = field ? { [field.name]: direction } : layout.order;
    const populate = layout.columns
      .filter(({ property }) => (isToOne(property) && !property.mapToPk) || property.lazy)
      .map(({ name }) => name);
    const [records, count] = await this.staff.em.findAndCount(classOf(meta), this.where, {
      ...windowOf(this.staff.query),
      orderBy: [...(order ? [order] : []), { [keyNameOf(meta)]: 'desc' }],
      populate: populate as never,
      filters: filtersFor(meta),
    });
    return { records, count };
  }

  async view({ records, count }: { records: Row[]; count: number }, extra?: ExtraColumns): Promise<object> {
    const { model, staff } = this;
    const { query } = staff;
    const { columns, filters, search } = model.layout;
    return {
      plural: model.plural,
      total: model.counted(count),
      isNarrowed: ['q', ...filters.map(({ name }) => name)].some((name) => query.get(name)),
      canSearch: search.length > 0,
      search: query.get('q'),
      order: query.get('o'),
      filters: await Promise.all(
        filters.map(async (filter) => {
          const chosen = query.get(filter.name);
          return {
            name: filter.name,
            label: filter.label,
            chosen,
            choices: await filter.choices(staff, chosen),
          };
        }),
      ),
      headings: [
        ...columns.map((field) => this.heading(field)),
        ...(extra?.labels ?? []).map((label) => ({ label })),
      ],
      rows: await Promise.all(records.map((record) => this.row(record, extra))),
      paging: pagingView(query, count),
    };
  }

  private get sorting(): { field: AdminField | undefined; direction: 'asc' | 'desc' | 'desc nulls last' } {
    const asked = this.staff.query.get('o');
    const field = this.model.layout.columns.find((column) => column.name === asked.replace(/^-/, ''));
    const down = field?.property.nullable ? 'desc nulls last' : 'desc';
    return {
      field: field && isSortable(field) ? field : undefined,
      direction: asked.startsWith('-') ? down : 'asc',
    };
  }

  private heading(field: AdminField): object {
    const { field: sorted, direction } = this.sorting;
    const sort = field === sorted && (direction === 'asc' ? 'ascending' : 'descending');
    const o = sort === 'ascending' ? `-${field.name}` : field.name;
    return { label: field.label, sort, href: isSortable(field) && this.staff.query.with({ o, p: '' }) };
  }

  private async row(record: Row, extra?: ExtraColumns): Promise<object> {
    const values = await Promise.all(
      this.model.layout.columns.map((field) => field.cells(record, this.staff)),
    );
    const [first, ...cells] = values.map(([cell]) =>
      cell ? { ...cell, text: shortened(cell.text, 80) } : null,
    );
    return {
      key: keyOf(record),
      text: first?.text.trim() || labelOf(record),
      href: this.staff.linkTo(record),
      cells: [...cells, ...(extra?.of(record) ?? []).map((text) => ({ text }))],
    };
  }
}

function isSortable({ property }: AdminField): boolean {
  const isColumn = property.kind === ReferenceKind.SCALAR || property.kind === ReferenceKind.MANY_TO_ONE;
  const hasNoOrder = /^(json|xml|point|line|lseg|box|path|polygon|circle)$/.test(columnTypeOf(property));
  return isColumn && !hasNoOrder && (property.persist !== false || property.formula !== undefined);
}
