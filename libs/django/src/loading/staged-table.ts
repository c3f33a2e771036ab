import type { Workspace } from './workspace.js';

const BATCH_SIZE = 1000;

/** A temporary table that is filled in batches. Each row has its number `n`, and its `position` in the file. */
export class StagedTable {
  size = 0;
  private pending: object[] = [];
  private readonly columns: string;

  constructor(
    private readonly workspace: Workspace,
    readonly name: string,
    columns: string,
  ) {
    this.columns = `n int, position text, ${columns}`;
  }

  get isFull(): boolean {
    return this.pending.length >= BATCH_SIZE;
  }

  async create(): Promise<void> {
    await this.workspace.query(`create temporary table ${this.name} (${this.columns}) on commit drop`);
  }

  add(row: { position: string } & Record<string, unknown>): void {
    this.pending.push(Object.assign(row, { n: ++this.size }));
  }

  async flush(): Promise<void> {
    if (this.pending.length === 0) return;
    const rows = JSON.stringify(this.pending);
    this.pending = [];
    await this.workspace.query(
      `insert into ${this.name} select * from json_to_recordset(?::json) as r(${this.columns})`,
      [rows],
    );
  }
}
