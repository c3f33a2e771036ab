import { ConflictException, Injectable } from '@nestjs/common';
import { Database, quote, User } from '#auth';
import type { AdminModel } from '../models/admin-model.js';
import { keyOf } from '../models/keys.js';
import { classOf, type Row } from '../models/metadata.js';

/** Every change that the admin makes goes through here. */
@Injectable()
export class Writes {
  constructor(private readonly db: Database) {}

  /**
   * Runs `work` in a transaction, and takes it back if it leaves no superuser. Changes take turns, on all instances,
   * so that what one has checked still holds when it writes.
   */
  run<T>(work: () => Promise<T>): Promise<T> {
    return this.db.transaction(async (em) => {
      await this.db.query(`select pg_advisory_xact_lock(hashtext('nest_auth admin'))`, [], em);
      const before = await this.superuserLevel();
      const result = await work();
      await em.flush();
      if ((await this.superuserLevel()) < before) {
        throw new ConflictException('This would remove the last active superuser. Make another one first.');
      }
      return result;
    });
  }

  /**
   * Inside `run`: the record as it is now, locked against the host's own writes.
   *
   * @param lock `update` also keeps new links to it out.
   */
  async locked<Entity extends Row>(
    model: AdminModel,
    record: Entity,
    lock: 'update' | 'no key update' = 'no key update',
  ): Promise<Entity> {
    const column = quote(model.meta.getPrimaryProps()[0]?.fieldNames[0] ?? '');
    const sql = `select from ${this.db.table(classOf(model.meta))} where ${column} = ? for ${lock}`;
    await this.db.query(sql, [keyOf(record)], this.db.em());
    return (await model.find(this.db.em(), keyOf(record))) as Entity;
  }

  /** 2 if an active superuser can enter the admin, 1 if there are only such as cannot, else 0. */
  private async superuserLevel(): Promise<number> {
    const [row] = await this.db.query<{ level: number | null }>(
      `select max(1 + is_staff::int) as level from ${this.db.table(User)} where is_superuser and is_active`,
      [],
      this.db.em(),
    );
    return row?.level ?? 0;
  }
}
