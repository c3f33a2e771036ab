import { digest } from './secret.js';
import type { Flight } from './batcher.js';
import type { Database } from './database.js';
import { borrowConnection, type Lease } from './native-pool.js';
import { codeOf, isOutage } from './outage.js';

/** "Already exists" and "does not exist": a pooler in transaction mode gave us another server connection. */
const POOLER_CODES = ['42P05', '26000'];

/** A read that runs on every request, so that planning it each time would cost more than running it. */
export class PreparedStatement<Row extends object> {
  private name: string | undefined;
  private readonly text: string;

  /** @param sql With `?` for each parameter. */
  constructor(
    private readonly db: Database,
    private readonly sql: string,
  ) {
    let position = 0;
    this.text = sql.replaceAll('?', () => `$${++position}`);
    this.name = `nest_auth_${digest(sql).slice(-16)}`;
  }

  run(values: string[]): Flight<Row> {
    let abandoned = false;
    let held: Lease | null = null;
    const release = (broken: boolean): void => {
      held?.release(broken);
      held = null;
    };

    const read = async (): Promise<Row[]> => {
      try {
        held = await borrowConnection(this.db.orm);
        if (abandoned) return [];
        return await (held ? this.query(held, values) : this.db.slowQuery<Row>(this.sql, values));
      } catch (error) {
        release(isOutage(error));
        throw this.db.translate(error);
      } finally {
        release(false);
      }
    };
    const abandon = (): void => {
      abandoned = true;
      if (held) this.cancel(held);
      release(true);
    };
    return { answers: read(), abandon };
  }

  private async query(lease: Lease, values: string[]): Promise<Row[]> {
    const { name, text } = this;
    try {
      return (await lease.client.query({ name, text, values })).rows as Row[];
    } catch (error) {
      if (!name || !POOLER_CODES.includes(codeOf(error))) throw error;
      this.name = undefined;
      return this.query(lease, values);
    }
  }

  /** A backend that waits for a lock does not notice that its client has gone, and they would pile up. */
  private cancel({ client }: Lease): void {
    const sql = `select pg_cancel_backend(pid) from pg_stat_activity where pid = ? and starts_with(query, ?)`;
    this.db.query(sql, [client.processID ?? 0, this.text.slice(0, 100)]).catch(() => undefined);
  }
}
