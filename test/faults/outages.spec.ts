import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { PASSWORD } from '../support/app.js';
import type { Client } from '../support/client.js';
import { startPostgres, type TestDatabase, type TestPostgres } from '../support/postgres.js';
import { addVoters, holdOpen, type Instance, startInstance, waitingForLocks } from './instances.js';

/** The network between the app and PostgreSQL. It can be cut, or made to swallow everything. */
async function startWire(port: number) {
  const sockets = new Set<Socket>();
  const server = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      sockets.add(from);
      from.on('data', (bytes) => wire.silent || to.write(bytes));
      from.on('error', () => undefined);
      from.on('close', () => (sockets.delete(from), to.destroy()));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const wire = {
    port: (server.address() as AddressInfo).port,
    silent: false,
    cut: () => sockets.forEach((socket) => (socket.connecting ? socket.destroy() : socket.resetAndDestroy())),
    close: () => (wire.cut(), server.close()),
  };
  return wire;
}

let postgres: TestPostgres, database: TestDatabase, app: Instance;
let wire: Awaited<ReturnType<typeof startWire>>;
let voter: Client, outsider: Client;

const status = async (client: Client, path = '/vote') => (await client.get(path)).status;
const login = async (password = PASSWORD) =>
  (await app.client().post('/accounts/login/', { username: 'ann', password })).status;
const health = async () => (await app.client().get('/health')).body.auth.status;
const eventually = (check: () => Promise<unknown>) => vi.waitFor(check, { timeout: 30_000, interval: 100 });

async function expectOutage() {
  const answers = [
    status(voter),
    status(outsider),
    login(),
    login('wrong'),
    status(voter, '/accounts/me/'),
    health(),
  ];
  expect(await Promise.all(answers)).toEqual([503, 503, 503, 503, 503, 'down']);
  // What needs no database goes on.
  expect([await status(app.client(), '/open'), await status(app.client())]).toEqual([200, 401]);
}

const expectRecovery = () =>
  eventually(async () => {
    expect([await status(voter), await status(outsider), await login(), await health()]).toEqual([
      200,
      403,
      200,
      'up',
    ]);
  });

beforeAll(async () => {
  postgres = await startPostgres();
  database = await postgres.createDatabase();
  wire = await startWire(postgres.port);
  const url = Object.assign(new URL(database.url), { port: wire.port }).href;
  app = await startInstance(url, {
    orm: { pool: { max: 4 } },
    auth: { databaseTimeout: 2, lockout: { attempts: 50 } },
  });
  await addVoters(database, ['ann', 'bob']);
  await database.query('delete from auth_user_groups where user_id = 2; create table report ()');
  [voter, outsider] = [await app.logIn('ann'), await app.logIn('bob')];
});
afterAll(async () => {
  await app.stop();
  wire.close();
  await postgres.close();
});

describe('a running app answers 503, grants nothing, and recovers by itself', () => {
  it.each(['stop', 'kill'] as const)('when PostgreSQL is down after a %s', async (how) => {
    await postgres[how]();
    await expectOutage();
    await postgres.start();
    await expectRecovery();
  });

  it('when its connections are cut under load', async () => {
    const seen = new Set<string>();
    let cutting = true;
    const ask = async (name: string, request: () => Promise<number>) => {
      while (cutting) seen.add(`${name} ${await request()}`);
    };
    const load = [
      ask('voter', () => status(voter)),
      ask('outsider', () => status(outsider)),
      ask('login', login),
    ];
    for (let cut = 0; cut < 30; cut++) {
      await status(voter);
      wire.cut();
    }
    cutting = false;
    await Promise.all(load);
    expect([...seen].filter((answer) => !/503|voter 200|outsider 403|login 200/.test(answer))).toEqual([]);
    expect([...seen].join()).toContain('503');
    await expectRecovery();
  });

  it('when the network swallows every packet', async () => {
    wire.silent = true;
    await expectOutage();
    wire.silent = false;
    wire.cut();
    await expectRecovery();
  });

  it('when its statement is stuck behind a lock, and leaves none of them waiting', async () => {
    const release = await holdOpen(database, 'lock table auth_user_groups');
    expect(await Promise.all([status(voter), status(outsider), health()])).toEqual([503, 503, 'down']);
    await eventually(async () => expect(await waitingForLocks(database)).toBe(0));
    await release();
    await expectRecovery();
  });

  it('when the host has used up the pool', async () => {
    const release = await holdOpen(database, 'lock table report');
    const reports = [1, 2, 3, 4].map(() => status(app.client(), '/report'));
    await eventually(async () => expect(await waitingForLocks(database)).toBe(4));
    await expectOutage();
    await release();
    expect(await Promise.all(reports)).toEqual([200, 200, 200, 200]);
    await expectRecovery();
  });

  it('and logs the outages, but no secret', () => {
    expect(app.output()).toContain('The database is unavailable');
    for (const secret of [
      PASSWORD,
      'argon2$',
      voter.cookies.get('auth_session')!,
      new URL(database.url).password,
    ])
      expect(app.output()).not.toContain(secret);
  });
});
