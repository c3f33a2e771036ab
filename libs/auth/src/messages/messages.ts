import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { storable } from '../database/sql.js';
import { managerOf } from '../users/user-state.js';
import { User } from '../users/user.entity.js';
import { Message } from './message.entity.js';

const MAX_LENGTH = 10_000;

export interface TakenMessage {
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
  async take(user: User): Promise<TakenMessage[]> {
    const rows = await this.db.query<{ id: string; text: string }>(
      `with taken as (delete from ${this.db.table(Message)} where user_id = ? returning id, text)
       select * from taken order by id`,
      [user.id],
      this.db.ambient(),
    );
    return rows.map(({ id, text }) => ({ id: Number(id), text }));
  }

  /** Puts back, in their old places, messages that a page took but did not show. */
  async restore(user: User, messages: readonly TakenMessage[]): Promise<void> {
    if (messages.length === 0) return;
    await this.db.query(
      `insert into ${this.db.table(Message)} (id, user_id, text)
       select m.id, u.id, m.text from json_to_recordset(?::json) as m(id bigint, text text)
       join ${this.db.table(User)} u on u.id = ?`,
      [JSON.stringify(messages), user.id],
    );
  }
}
