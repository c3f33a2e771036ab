import type { EventEmitter } from 'node:events';
import type { MikroORM } from '@mikro-orm/core';

/** As much of node-postgres' client as we use. */
export interface NativeClient {
  readonly processID?: number;
  query(config: { name?: string; text: string; values: unknown[] }): Promise<{ rows: unknown[] }>;
}

export interface Lease {
  readonly client: NativeClient;
  /** `broken` closes the connection, where it would otherwise be used again. */
  release(broken: boolean): void;
}

interface PgPool {
  connect(): Promise<NativeClient & EventEmitter & { release(destroy: boolean): void }>;
}

interface KnexClient {
  acquireConnection(): Promise<NativeClient & { end(): Promise<void>; __knex__disposed?: string }>;
  releaseConnection(client: NativeClient): Promise<void>;
}

interface DriverConnection {
  getNativeClient?(): Promise<Partial<PgPool>>;
  getKnex?(): { client: KnexClient };
}

/** Hooks that MikroORM 7 runs around its own statements only. They may set the role or the search path. */
const CONNECTION_HOOKS = ['onCreateConnection', 'onReserveConnection'];

/** Borrows a connection from the host's primary pool. Null where there is none to reach, as on PGlite. */
export async function borrowConnection(orm: MikroORM): Promise<Lease | null> {
  const connection = orm.em.getConnection('write') as DriverConnection;
  if (connection.getKnex) return borrowFromKnex(connection.getKnex().client);

  const config = orm.config.getAll() as unknown as Record<string, unknown>;
  if (CONNECTION_HOOKS.some((hook) => config[hook]) || config.sessionContext === 'connection') return null;
  // This throws when the host brought a Kysely dialect of its own.
  const pool = await connection.getNativeClient?.().catch(() => undefined);
  if (!pool?.connect) return null;
  const client = await pool.connect();
  // The pool does not listen to a client that is out, and an error that nobody hears ends the process.
  if (client.listenerCount('error') === 0) client.on('error', () => undefined);
  return { client, release: (broken) => client.release(broken) };
}

async function borrowFromKnex(knex: KnexClient): Promise<Lease> {
  const client = await knex.acquireConnection();
  const release = (broken: boolean): void => {
    if (broken) {
      client.__knex__disposed = 'broken';
      client.end().catch(() => undefined);
    }
    void knex.releaseConnection(client);
  };
  return { client, release };
}
