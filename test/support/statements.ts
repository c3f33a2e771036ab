import { createRequire } from 'node:module';
import { vi } from 'vitest';

// The ORM's driver pins a copy of its own.
const require = createRequire(import.meta.url);
const pg = createRequire(require.resolve('@mikro-orm/postgresql'))('pg');

/** The SQL that the apps in this process send to PostgreSQL while `work` runs. It only watches: each statement is still sent. */
export async function statementsDuring(work: () => Promise<unknown>): Promise<string[]> {
  const spy = vi.spyOn(pg.Client.prototype, 'query');
  try {
    await work();
    return spy.mock.calls.map(([query]: any[]) => (typeof query === 'string' ? query : query.text));
  } finally {
    spy.mockRestore();
  }
}
