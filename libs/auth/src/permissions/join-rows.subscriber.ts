import type { Collection, EntityManager, EventSubscriber, FlushEventArgs } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { quote, sqlArray } from '../database/sql.js';
import { User } from '../users/user.entity.js';
import { Group } from './group.entity.js';

interface Row {
  id: number;
}

/** Both lines of MikroORM have this method, and leave it out of their types. */
type Side = Collection<Row, Row> & { removeWithoutPropagation(item: Row): void };

/**
 * Keeps a flush from inserting a membership or a grant twice. For a collection that is not loaded, MikroORM counts on
 * the join table's primary key to skip a pair that is there. Django's join tables have an `id` for a key instead.
 */
@Injectable()
export class JoinRowsSubscriber implements EventSubscriber {
  constructor(private readonly db: Database) {
    // It also takes that `id` for an order, which it keeps by writing every row again, even one revoked meanwhile.
    for (const entity of [User, Group]) {
      for (const relation of db.metadata(entity).relations) relation.fixedOrder = false;
    }
  }

  async onFlush({ em, uow }: FlushEventArgs): Promise<void> {
    const changed = new Set(uow.getCollectionUpdates() as unknown as Side[]);
    for (const side of changed) {
      const { owner, property } = side;
      if (side.isInitialized() || !(owner instanceof User || owner instanceof Group)) continue;
      const flushed = new Set(side.getSnapshot());
      const added = side.getItems(false).filter((item) => !flushed.has(item));
      const stored = await this.storedAmong(side, added, em);
      for (const item of added) {
        const opposite = Reflect.get(item, property.mappedBy || property.inversedBy) as Side | undefined;
        const insertsIt =
          opposite && changed.has(opposite) && opposite.isInitialized() && opposite.contains(owner);
        if (insertsIt || stored.has(item.id)) side.removeWithoutPropagation(item);
      }
    }
  }

  private async storedAmong(
    { owner, property }: Side,
    items: Row[],
    em: EntityManager,
  ): Promise<Set<number>> {
    const ids = items.map((item) => item.id).filter(Boolean);
    if (!owner.id || ids.length === 0) return new Set();
    const [own, other] = [...property.joinColumns, ...property.inverseJoinColumns].map(quote);
    const rows = await this.db.query<Row>(
      `select ${other}::int as id from ${this.db.table(property.pivotEntity)} where ${own} = ? and ${other} = any(?::bigint[])`,
      [owner.id, sqlArray(ids)],
      em,
    );
    return new Set(rows.map((row) => row.id));
  }
}
