import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { serverAccount } from '../../scripts/postgres/binaries.js';
import { PASSWORD } from '../support/app.js';
import type { Client } from '../support/client.js';
import { removeFolder, temporaryFolder, writeFiles } from '../support/folders.js';
import { createDatabase, freePort, type TestDatabase } from '../support/postgres.js';
import { launch } from '../support/processes.js';
import { findProgram } from '../support/programs.js';
import {
  addVoters,
  holdOpen,
  type Instance,
  launchInstance,
  startInstance,
  waitingForLocks,
} from './instances.js';

const pgbouncer = findProgram('pgbouncer');
let database: TestDatabase;
let first: Instance, second: Instance;
const cleanUps: (() => unknown)[] = [];

beforeAll(async () => void (database = await createDatabase()));
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});
afterAll(async () => {
  await Promise.all([first?.stop(), second?.stop()]);
  await database.drop();
});

describe('on an empty database', () => {
  it('kill -9 in the middle of migrate leaves nothing behind', async () => {
    // The last of its tables waits for this one, which is never committed.
    const release = await holdOpen(database, 'create table nest_auth_audit_entry ()');
    const migrating = launchInstance(database.url);
    await vi.waitUntil(() => waitingForLocks(database), 50_000);
    await migrating.signal('SIGKILL');
    await release();
    expect(await database.query(`select from pg_tables where schemaname = 'public'`)).toEqual([]);
  });

  it('five instances migrate at once', async () => {
    // They start at their own pace, so hold them at the lock until all five are there.
    const release = await holdOpen(database, `select pg_advisory_xact_lock(hashtext('nest_auth migrate'))`);
    const starting = Promise.all([1, 2, 3, 4, 5].map(() => startInstance(database.url)));
    await vi.waitUntil(async () => (await waitingForLocks(database)) === 5, 100_000);
    await release();
    const instances = await starting;
    [first, second] = instances as [Instance, Instance];
    await Promise.all(instances.slice(2).map((instance) => instance.stop()));
    expect(await database.query('select version from nest_auth_schema_version')).toEqual([{ version: 1 }]);
    expect(await database.query('select from auth_permission')).toHaveLength(17);
  }, 120_000);
});

describe('two instances under load', () => {
  it("give no stale answer after a commit, and nobody another's user", async () => {
    const ofUser = (name: string) => `(select id from auth_user where username = '${name}')`;
    const sql = (text: (name: string) => string) => (name: string) => database.query(text(name));
    const newPassword = { oldPassword: PASSWORD, newPassword: 'quite another phrase' };
    const changes: [after: number, change: (name: string, own: Client) => Promise<unknown>][] = [
      [403, sql((name) => `delete from auth_user_groups where user_id = ${ofUser(name)}`)],
      [401, sql((name) => `delete from nest_auth_session where user_id = ${ofUser(name)}`)],
      [401, sql((name) => `update auth_user set password = '!' where username = '${name}'`)],
      [401, sql((name) => `update auth_user set is_active = false where username = '${name}'`)],
      [403, (name) => boss.get(`/revoke?name=${name}`)],
      [401, (_, own) => own.copy().post('/accounts/logout/')],
      [401, (_, own) => own.copy().post('/accounts/password_change/', newPassword)],
    ];
    const names = Array.from({ length: changes.length * 4 }, (_, n) => `voter${n}`);
    await addVoters(database, ['boss', ...names]);
    const boss = await first.logIn('boss');
    const people = [];
    for (const name of names) people.push({ name, client: await first.logIn(name), phase: 'before' });

    const wrong: string[] = [];
    const answered = { before: 0, during: 0, after: 0 } as Record<string, number>;
    let running = true;
    const load = people.flatMap((person, at) =>
      [first, second].map(async ({ url }) => {
        const client = person.client.copy(url);
        for (let last = false; !last;) {
          last = !running;
          const sentIn = person.phase;
          const { status, text } = await client.get('/vote');
          const isOld = status === 200 && text === person.name;
          const isNew = status === changes[at % changes.length]![0];
          const isRight = sentIn === 'after' ? isNew : person.phase === 'before' ? isOld : isOld || isNew;
          if (!isRight) wrong.push(`${person.name}, asked ${sentIn} the change: ${status} ${text}`);
          answered[sentIn]!++;
        }
      }),
    );
    for (const [at, person] of people.entries()) {
      await sleep(20);
      person.phase = 'during';
      await changes[at % changes.length]![1](person.name, person.client);
      person.phase = 'after';
    }
    running = false;
    await Promise.all(load);
    expect(wrong).toEqual([]);
    expect(Math.min(answered.before!, answered.after!)).toBeGreaterThanOrEqual(load.length);
  });
});

describe('a database that is not reached directly', () => {
  it.skipIf(!pgbouncer)('works through PgBouncer in transaction mode, with no setting', async () => {
    const own = await createDatabase();
    const [folder, port, target] = [temporaryFolder(), await freePort(), new URL(own.url)];
    cleanUps.push(
      () => own.drop(),
      () => removeFolder(folder),
    );
    chmodSync(folder, 0o755);
    writeFiles(folder, {
      'pgbouncer.ini': `[databases]
${target.pathname.slice(1)} = host=127.0.0.1 port=${target.port} user=postgres password=${target.password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1`,
    });
    const pooler = launch(pgbouncer!, [join(folder, 'pgbouncer.ini')], { ...serverAccount(), cwd: folder });
    cleanUps.push(() => pooler.signal('SIGKILL'));
    await pooler.printed(/process up/);

    const app = await startInstance(`postgresql://postgres:any@127.0.0.1:${port}${target.pathname}`);
    cleanUps.push(() => app.stop());
    const names = ['a', 'b', 'c', 'd', 'e', 'f', 'g', 'h'];
    await addVoters(own, names);
    const visits = names.map(async (name, seed) => {
      let client = await app.logIn(name);
      for (const pause of fc.sample(fc.nat(9), { seed, numRuns: 50 })) {
        await sleep(pause);
        // Logins keep the server's connections busy, so that a lookup lands now on one and now on another.
        if (pause === 0) client = await app.logIn(name);
        expect((await client.get('/vote')).text).toBe(name);
      }
    });
    await Promise.all(visits);
    expect(app.output()).not.toContain('ERROR');
  });

  it('reads the primary where the host has replicas', async () => {
    // This replica lags so far behind that it has no table yet, so any read from it fails.
    const replica = await createDatabase();
    cleanUps.push(() => replica.drop());
    const replicas = [{ clientUrl: replica.url, dbName: new URL(replica.url).pathname.slice(1) }];
    const app = await startInstance(database.url, { orm: { replicas, preferReadReplicas: true } });
    cleanUps.push(() => app.stop());
    await addVoters(database, ['reader']);
    const client = await app.logIn('reader');
    expect((await client.get('/vote')).text).toBe('reader');
    expect((await client.get('/accounts/me/')).body).toMatchObject({
      groups: ['voters'],
      permissions: ['polls.can_vote'],
    });
    expect((await (await app.logIn('boss')).get('/revoke?name=reader')).status, "the host's own read").toBe(
      500,
    );
  });
});
