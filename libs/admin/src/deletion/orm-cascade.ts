import { Cascade, type Collection, type EntityManager, wrap } from '@mikro-orm/core';
import { isToMany, type Meta, type Property, type Row, valueOf } from '../models/metadata.js';

const removes = ({ cascade = [], orphanRemoval, mapToPk }: Property): boolean =>
  !mapToPk && (orphanRemoval === true || cascade.includes(Cascade.REMOVE) || cascade.includes(Cascade.ALL));

/** The record and all that the ORM removes with it, by entity. It loads them, as the ORM removes only what is loaded. */
export async function ormCascade(em: EntityManager, record: Row): Promise<Map<Meta, Row[]>> {
  const all = new Set([record]);
  for (let level = [record]; level.length > 0;) {
    const next: Row[] = [];
    for (const [meta, records] of byEntity(level)) {
      for (const property of (meta.relations as Property[]).filter(removes)) {
        await em.populate(records, [property.name] as never);
        for (const related of records.flatMap((owner) => relatedTo(owner, property))) {
          if (!all.has(related)) next.push(related);
          all.add(related);
        }
      }
    }
    level = next;
  }
  return byEntity(all);
}

function relatedTo(record: Row, property: Property): Row[] {
  const value = valueOf(record, property.name);
  if (!value) return [];
  return isToMany(property) ? (value as Collection<Row>).getItems() : [value as Row];
}

function byEntity(records: Iterable<Row>): Map<Meta, Row[]> {
  const groups = new Map<Meta, Row[]>();
  for (const record of records) {
    const meta = wrap(record, true).__meta;
    if (!groups.has(meta)) groups.set(meta, []);
    groups.get(meta)?.push(record);
  }
  return groups;
}
