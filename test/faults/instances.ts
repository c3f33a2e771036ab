import { fileURLToPath } from 'node:url';
import pg from 'pg';
import { expect } from 'vitest';
import { cheapHasher, PASSWORD } from '../support/app.js';
import { Client } from '../support/client.js';
import type { TestDatabase } from '../support/postgres.js';
import { launch } from '../support/processes.js';

const script = fileURLToPath(new URL('instance.js', import.meta.url));

interface Options {
  orm?: object;
  auth?: object;
  /** Flags for Node. */
  node?: string[];
}

export function launchInstance(clientUrl: string, { orm, auth, node = [] }: Options = {}) {
  const env = { OPTIONS: JSON.stringify({ orm: { clientUrl, ...orm }, auth }) };
  return launch(process.execPath, [...node, script], { env });
}

export type Instance = Awaited<ReturnType<typeof startInstance>>;

/** A host in a process of its own. */
export async function startInstance(clientUrl: string, options?: Options) {
  const child = launchInstance(clientUrl, options);
  const [, url = ''] = await child.printed(/Serving (\S+)\n/);
  return {
    url,
    output: child.output,
    client: () => new Client(url),
    stop: () => child.signal('SIGKILL'),
    async logIn(username: string): Promise<Client> {
      const client = new Client(url);
      const answer = await client.post('/accounts/login/', { username, password: PASSWORD });
      expect(answer.status, answer.text).toBe(200);
      return client;
    },
  };
}

/** Users who have `PASSWORD`, and may vote through the group `voters`. */
export async function addVoters(database: TestDatabase, names: string[]): Promise<void> {
  await database.query(`insert into auth_group (name) values ('voters') on conflict do nothing;
    insert into auth_group_permissions (group_id, permission_id) select g.id, p.id from auth_group g, auth_permission p
    where g.name = 'voters' and p.codename = 'can_vote' on conflict do nothing`);
  await database.query(
    `with made as (
       insert into auth_user (username, password, first_name, last_name, email, is_staff, is_active, is_superuser, date_joined)
       select name, $2, '', '', '', name = 'boss', true, false, now() from unnest($1::text[]) name returning id)
     insert into auth_user_groups (user_id, group_id) select made.id, g.id from made, auth_group g where g.name = 'voters'`,
    [names, await cheapHasher().hash(PASSWORD)],
  );
}

/** Runs `sql` in a transaction that stays open, with its locks, until the returned function is called. */
export async function holdOpen(database: TestDatabase, sql: string): Promise<() => Promise<void>> {
  const client = new pg.Client(database.url);
  await client.connect();
  await client.query(`begin; ${sql}`);
  return () => client.end();
}

export async function waitingForLocks(database: TestDatabase): Promise<number> {
  const [row] = await database.query(
    `select count(*)::int from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`,
  );
  return row?.count;
}
