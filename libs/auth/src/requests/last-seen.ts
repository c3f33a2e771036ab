import type { EntityClass } from '@mikro-orm/core';
import type { Database } from '../database/database.js';
import { sqlArray } from '../database/sql.js';

/** Sets a column of rows to now, many in one statement. Nobody waits for it: after a failure a later request asks again. */
export class LastSeen {
  private readonly waiting = new Set<number>();
  private isWriting = false;

  constructor(
    private readonly db: Database,
    private readonly entity: EntityClass<object>,
    private readonly column: string,
  ) {}

  touch(id: number): void {
    this.waiting.add(id);
    if (this.isWriting) return;
    this.isWriting = true;
    // The other requests of the same lookup come first.
    queueMicrotask(() => void this.write());
  }

  private async write(): Promise<void> {
    const table = this.db.table(this.entity);
    const sql = `update ${table} set ${this.column} = now()
      where id = any(array(select id from ${table} where id = any(?::bigint[]) for update skip locked))`;
    while (this.waiting.size > 0) {
      const ids = sqlArray([...this.waiting]);
      this.waiting.clear();
      await this.db.query(sql, [ids]).catch(() => this.waiting.clear());
    }
    this.isWriting = false;
  }
}
