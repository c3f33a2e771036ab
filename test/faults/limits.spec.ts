import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { PASSWORD } from '../support/app.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { addVoters, type Instance, startInstance } from './instances.js';

let database: TestDatabase, app: Instance;
const login = (username: string, password = PASSWORD) =>
  app.client().post('/accounts/login/', { username, password });

beforeAll(async () => {
  database = await createDatabase();
  // The real hasher, and room for one hash at work and two in the queue.
  const auth = { passwords: { concurrency: 1, queue: 2 }, lockout: { attempts: 50 } };
  app = await startInstance(database.url, { auth, node: ['--max-old-space-size=128'] });
  await addVoters(database, ['ann', 'costly']);
});
afterAll(async () => {
  await app.stop();
  await database.drop();
});

describe('with 128 MiB of heap', () => {
  // Were one of these run, it would outlast the test or the machine's memory.
  it.each([
    'argon2$argon2id$v=19$m=4294967295,t=1,p=1$c29tZXNhbHRzYWx0$c29tZWhhc2hoYXNo',
    'argon2$argon2id$v=19$m=1024,t=4294967295,p=1$c29tZXNhbHRzYWx0$c29tZWhhc2hoYXNo',
    `pbkdf2_sha256$2000000000$salt$${'A'.repeat(43)}=`,
    `bcrypt_sha256$$2b$31$${'a'.repeat(53)}`,
    `scrypt$1073741824$salt$8$1$${'A'.repeat(86)}==`,
  ])('refuses the stored hash %s without running it', async (hash) => {
    await database.query(`update auth_user set password = $1 where username = 'costly'`, [hash]);
    expect((await login('costly')).status).toBe(401);
  });

  it('refuses fields and bodies that are too long', async () => {
    const combining = `a${'\u0301\u0323'.repeat(20_000)}`;
    for (const [username, password] of [
      [combining, PASSWORD],
      ['ann', 'x'.repeat(65_537)],
    ])
      expect((await login(username!, password)).status).toBe(400);
    expect((await login('ann', 'x'.repeat(200_000))).status).toBe(413);
  });

  it('takes a cookie that is too long for none, or refuses it', async () => {
    const withCookie = (length: number) =>
      app.client().get('/vote', { cookie: `auth_session=${'A'.repeat(length)}` });
    expect([(await withCookie(15_000)).status, (await withCookie(20_000)).status]).toEqual([401, 431]);
  });

  it('answers a flood of logins past the queue with 503 and Retry-After, which is no failed guess', async () => {
    await database.query('delete from nest_auth_counter');
    const answers = await Promise.all(Array.from({ length: 60 }, (_, n) => login(`stranger${n}`)));
    const busy = answers.filter(({ status }) => status === 503);
    expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([401, 503]));
    expect(new Set(busy.map(({ headers }) => headers['retry-after']))).toEqual(new Set(['2']));
    expect(await database.query('select max(count) from nest_auth_counter')).toEqual([
      { max: 60 - busy.length },
    ]);
  });

  it('still serves afterwards', async () => {
    expect((await (await app.logIn('ann')).get('/vote')).text).toBe('ann');
  });
});
