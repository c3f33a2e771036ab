import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { sqlArray, storable } from '../database/sql.js';
import { managerOf } from '../users/user-state.js';
import type { User } from '../users/user.entity.js';
import { Message } from './message.entity.js';

const MAX_LENGTH = 10_000;

export interface QueuedMessage {
  readonly id: number;
  readonly text: string;
}

/** Each user's queue of messages. */
@Injectable()
export class Messages {
  constructor(private readonly db: Database) {}

  async add(user: User, text: string): Promise<void> {
    if (typeof text !== 'string' || text.length > MAX_LENGTH) {
      throw new RangeError(`A message is text of at most ${MAX_LENGTH} characters.`);
    }
    const sql = `insert into ${this.db.table(Message)} (user_id, text) values (?, ?)`;
    await this.db.query(sql, [user.id, storable(text, MAX_LENGTH)], this.db.ambient() ?? managerOf(user));
  }

  /** Removes and returns them, oldest first. Of two concurrent readers, only one gets each. */
  take(user: User): Promise<QueuedMessage[]> {
    return this.select(`delete from ${this.db.table(Message)} where user_id = ? returning id, text`, [
      user.id,
    ]);
  }

  /** Returns them and leaves them queued. A page then claims those that it shows. */
  peek(user: User): Promise<QueuedMessage[]> {
    return this.select(`select id, text from ${this.db.table(Message)} where user_id = ?`, [user.id]);
  }

  /** Removes those messages, and returns the ones that no other reader took first. */
  claim(user: User, ids: readonly number[]): Promise<QueuedMessage[]> {
    const sql = `delete from ${this.db.table(Message)} where user_id = ? and id = any(?::bigint[]) returning id, text`;
    return this.select(sql, [user.id, sqlArray(ids)]);
  }

  private async select(source: string, params: unknown[]): Promise<QueuedMessage[]> {
    const sql = `with found as (${source}) select * from found order by id`;
    const rows = await this.db.query<{ id: string; text: string }>(sql, params, this.db.ambient());
    return rows.map(({ id, text }) => ({ id: Number(id), text }));
  }
}
