import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import pg from 'pg';
import { inject } from 'vitest';
import { Cluster } from '../../scripts/postgres/cluster.js';

export { freePort } from '../../scripts/postgres/cluster.js';

export interface TestDatabase {
  readonly url: string;
  /** Runs SQL with `$1` placeholders. Of several statements, gives the rows of the last. */
  query<Row = Record<string, any>>(sql: string, params?: unknown[]): Promise<Row[]>;
  /** Drops the database, even while an app is still connected to it. */
  drop(): Promise<void>;
}

export interface DatabaseOptions {
  /** Load the database of a real Django site, `test/fixtures/django/site.sql`. */
  readonly django?: boolean;
}

/** A new database on the server that the whole run shares. */
export function createDatabase(options: DatabaseOptions = {}): Promise<TestDatabase> {
  return createDatabaseOn(inject('postgresUrl'), options);
}

/** A server of the test's own, to stop, crash and restart. Its port stays the same. `close()` it at the end. */
export async function startPostgres() {
  const cluster = new Cluster({ password: randomUUID() });
  await cluster.start();
  return {
    url: cluster.url(),
    port: cluster.port,
    createDatabase: (options: DatabaseOptions = {}) => createDatabaseOn(cluster.url(), options),
    stop: () => cluster.stop(),
    kill: () => cluster.stop('SIGKILL'),
    start: () => cluster.start(),
    restart: () => cluster.stop().then(() => cluster.start()),
    close: () => cluster.close(),
  };
}

export type TestPostgres = Awaited<ReturnType<typeof startPostgres>>;

async function createDatabaseOn(serverUrl: string, options: DatabaseOptions): Promise<TestDatabase> {
  const name = `test_${randomUUID().replaceAll('-', '')}`;
  const url = new URL(name, serverUrl).href;
  await runOnce(serverUrl, `create database ${name} strategy file_copy`);
  if (options.django) {
    await runOnce(url, await readFile(new URL('../fixtures/django/site.sql', import.meta.url), 'utf8'));
  }

  const pool = new pg.Pool({ connectionString: url, max: 4, allowExitOnIdle: true });
  // An idle connection breaks when a test stops the server. The pool then opens another.
  pool.on('error', () => undefined);
  return {
    url,
    async query<Row>(sql: string, params?: unknown[]) {
      const results = [await pool.query(sql, params)].flat();
      return results.at(-1)?.rows as Row[];
    },
    async drop() {
      if (!pool.ending) await pool.end();
      await runOnce(serverUrl, `drop database if exists ${name} with (force)`);
    },
  };
}

async function runOnce(url: string, sql: string): Promise<void> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    await client.query(sql);
  } finally {
    await client.end();
  }
}
