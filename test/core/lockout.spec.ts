import { Injectable } from '@nestjs/common';
import {
  type AuthBackend,
  type AuthEventMap,
  AuthService,
  LockedOut,
  Lockout,
  modelBackend,
  OnAuthEvent,
  Unavailable,
} from 'nestjs-contrib-auth';
import { Sweeper } from '#auth';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { type Host, startHost } from './host.js';

const locks: AuthEventMap['lockedOut'][] = [];

@Injectable()
class Listener {
  @OnAuthEvent('lockedOut') locked(event: AuthEventMap['lockedOut']) {
    locks.push(event);
  }
}

let directoryIsDown = false;
const directory: AuthBackend = {
  name: 'directory',
  authenticate: () => (directoryIsDown ? Promise.reject(new Unavailable()) : Promise.resolve(null)),
};

// Two instances on one database, one on each adapter.
let host: Host, twin: Host;
const HOME = '192.0.2.1';
const attempt = (username: string, password: string, address = HOME, on = host) =>
  on.client({ 'x-forwarded-for': address }).post('/login', { username, password });
const status = async (...args: Parameters<typeof attempt>) => (await attempt(...args)).status;
async function fail(times: number, username: string, address = HOME) {
  for (let n = 0; n < times; n++)
    expect(await status(username, 'wrong', address, n % 2 ? twin : host)).toBe(401);
}
const pass = (seconds: number) =>
  host.database.query(`update nest_auth_counter set expires_at = expires_at - $1 * interval '1 second'`, [
    seconds,
  ]);

beforeAll(async () => {
  const auth = {
    backends: [directory, modelBackend()],
    lockout: { addressAttempts: 20, accountAttempts: 12 },
  };
  host = await startHost({ auth, providers: [Listener] });
  twin = await startHost({ auth, adapter: 'fastify', database: host.database });
  await host.createUser('ann');
  await host.createUser('bob');
});
beforeEach(async () => {
  directoryIsDown = false;
  locks.length = 0;
  await host.database.query('delete from nest_auth_counter');
});
afterAll(async () => {
  await twin.close();
  await host.close();
});

describe('for one account from one address', () => {
  it.each(['ann', 'nobody'])(
    'locks %s for 15 minutes after five failures, on every instance',
    async (name) => {
      await fail(5, name);
      for (const on of [host, twin]) {
        const { status, headers, body } = await attempt(name, PASSWORD, HOME, on);
        expect([status, body.code]).toEqual([429, 'locked_out']);
        expect(Number(headers['retry-after'])).toBeGreaterThan(840);
        expect(Number(headers['retry-after'])).toBeLessThanOrEqual(900);
      }
      expect(locks).toMatchObject([{ username: name, address: HOME, retryAfter: 900 }]);
    },
  );

  it('leaves the owner elsewhere, and others at that address, alone', async () => {
    await fail(5, 'ann');
    expect([await status('ann', PASSWORD, '192.0.2.2'), await status('bob', PASSWORD)]).toEqual([200, 200]);
    expect(await status('ann', PASSWORD)).toBe(429);
  });

  it('counts the spellings of a name together', async () => {
    for (const name of ['ann', 'ANN', ' ann ', 'ａｎｎ', 'a\u200dnn']) await fail(1, name);
    expect(await status('Ann', PASSWORD)).toBe(429);
  });

  it('counts an IPv6 /64 as one address, and IPv4 in either spelling', async () => {
    for (const n of [1, 2, 3, 4, 5]) await fail(1, 'ann', `2001:db8:0:1::${n}`);
    expect(await status('ann', PASSWORD, '2001:db8:0:1:ffff::9')).toBe(429);
    expect(await status('ann', PASSWORD, '2001:db8:0:2::1')).toBe(200);
    await fail(5, 'bob', '::ffff:192.0.2.9');
    expect(await status('bob', PASSWORD, '192.0.2.9')).toBe(429);
  });

  it('lets five of forty guesses at once through', async () => {
    const guesses = Array.from({ length: 40 }, (_, n) =>
      status('ann', `guess ${n}`, HOME, n % 2 ? twin : host),
    );
    expect((await Promise.all(guesses)).sort()).toEqual([...Array(5).fill(401), ...Array(35).fill(429)]);
  });

  it('lets twenty right logins at once through', async () => {
    const logins = Array.from({ length: 20 }, (_, n) => status('ann', PASSWORD, HOME, n % 2 ? twin : host));
    expect(new Set(await Promise.all(logins))).toEqual(new Set([200]));
  });

  it('is not extended by retrying, and ends by itself', async () => {
    await fail(5, 'ann');
    await pass(600);
    for (let n = 0; n < 25; n++) expect(await status('ann', 'wrong')).toBe(429);
    expect(Number((await attempt('ann', 'wrong')).headers['retry-after'])).toBeLessThanOrEqual(300);
    expect(await status('bob', PASSWORD)).toBe(200);
    await pass(300);
    expect(await status('ann', PASSWORD)).toBe(200);
  });

  it('starts again after a right password', async () => {
    await fail(4, 'ann');
    expect(await status('ann', PASSWORD)).toBe(200);
    await fail(5, 'ann');
  });

  it.each([
    ['admin', 'admın'],
    ['straße', 'strasse'],
  ])('does not start again for %s when the user %s logs in', async (victim, lookalike) => {
    for (const name of [victim, lookalike]) await host.createUser(name);
    await fail(4, victim);
    expect(await status(lookalike, PASSWORD)).toBe(200);
    await fail(1, victim);
    expect(await status(victim, 'wrong')).toBe(429);
  });

  it("is lifted by the owner's password reset, but not by that of a user who looks alike", async () => {
    const [owner, double] = [await host.createUser('mike'), await host.createUser('mıke')];
    const byAddress = await host.createUser('mallory', { email: 'mike' });
    await fail(5, 'mike');
    for (const other of [double, byAddress]) await host.get(AuthService).resetPassword(other, PASSWORD);
    expect(await status('mike', PASSWORD)).toBe(429);
    await byAddress.delete();
    await host.get(AuthService).resetPassword(owner, PASSWORD);
    expect(await status('mike', PASSWORD)).toBe(200);
  });

  it('is lifted by unlock', async () => {
    await fail(5, 'ann');
    expect([await host.get(Lockout).unlock('ANN'), await host.get(Lockout).unlock('bob')]).toEqual([
      true,
      false,
    ]);
    expect(await status('ann', PASSWORD)).toBe(200);
  });
});

describe('the looser limits', () => {
  it('stop one address that tries many accounts, whatever it logs in to in between', async () => {
    for (let n = 0; n < 20; n++) {
      expect(await status('bob', PASSWORD)).toBe(200);
      await fail(1, `name${n}`);
    }
    expect([await status('ann', PASSWORD), await status('ann', PASSWORD, '192.0.2.2')]).toEqual([429, 200]);
  });

  it("stop many addresses that try one account, but not the owner's usual one", async () => {
    expect(await status('ann', PASSWORD)).toBe(200);
    for (let n = 0; n < 12; n++) await fail(1, 'ann', `198.51.100.${n}`);
    expect([await status('ann', PASSWORD, '198.51.100.99'), await status('ann', PASSWORD)]).toEqual([
      429, 200,
    ]);
  });

  it("do not take the address of a user with a like name for the owner's", async () => {
    await host.createUser('kım');
    expect(await status('kım', PASSWORD)).toBe(200);
    for (let n = 0; n < 12; n++) await fail(1, 'kim', `198.51.100.${n}`);
    expect([await status('kim', 'wrong'), await status('kım', PASSWORD)]).toEqual([429, 200]);
  });
});

describe('lockout', () => {
  it('covers authenticate with no request', async () => {
    const guess = () => host.get(AuthService).authenticate({ username: 'ann', password: 'wrong' });
    for (let n = 0; n < 5; n++) expect(await guess()).toBeNull();
    await expect(guess()).rejects.toThrow(LockedOut);
  });

  it("does not count a directory's outage, but still counts guesses at a local password", async () => {
    directoryIsDown = true;
    for (let n = 0; n < 6; n++) expect(await status('remote', 'any')).toBe(503);
    for (let n = 0; n < 5; n++) expect(await status('ann', 'wrong')).toBe(503);
    expect(await status('ann', PASSWORD)).toBe(429);
  });

  it('has its counters swept once they have run out', async () => {
    await fail(1, 'ann');
    await host.get(Sweeper).sweep();
    expect(await host.count('nest_auth_counter')).toBe(3);
    await pass(900);
    await host.get(Sweeper).sweep();
    expect(await host.count('nest_auth_counter')).toBe(0);
  });

  it('ignores X-Forwarded-For where the host trusts no proxy', async () => {
    const direct = await startHost({ database: host.database, main: (app) => app.set('trust proxy', false) });
    const statuses = [];
    for (let n = 0; n < 6; n++) statuses.push(await status('ann', 'wrong', `198.51.100.${n}`, direct));
    await direct.close();
    expect(statuses).toEqual([401, 401, 401, 401, 401, 429]);
  });
});
