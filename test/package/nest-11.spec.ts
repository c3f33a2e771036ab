import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { Client } from '../support/client.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { expectQuickStartToWork, Host, INSTALL_TIMEOUT, pack, PASSWORD, samples } from './host.js';

// Nest 11 with MikroORM 6, as CommonJS, on the oldest Node that the package allows.
const host = new Host('nest-11');
afterAll(() => host.remove());

beforeAll(async () => {
  host.write({
    'jest.config.json': samples('docs/testing.md', 'json').at(-1)!,
    'src/members.ts': samples('docs/testing.md', 'ts')[0]!,
  });
  await host.npmInstall(await pack(host.folder));
  await host.run('tsc');
}, INSTALL_TIMEOUT);

async function useNewDatabase(): Promise<TestDatabase> {
  const database = await createDatabase();
  host.env = { DATABASE_URL: database.url };
  return database;
}

it('runs the quick start on Node 20', async () => {
  const database = await useNewDatabase();
  onTestFinished(() => database.drop());
  await host.run('nest-auth', ['migrate']);
  await host.createSuperuser('ada');

  const { node } = await expectQuickStartToWork(host);

  expect(node).toMatch(/^v20\.19\./);
});

it("runs the host's Jest tests, by the manual's recipe", { timeout: 180_000 }, async () => {
  const database = await useNewDatabase();
  onTestFinished(() => database.drop());

  const report = JSON.parse(
    await host.run('jest', ['--json', '--silent', `--cacheDirectory=.cache`, 'src/']),
  );

  expect(report).toMatchObject({ numPassedTests: 2, success: true });
});

describe('an app with a User and a Group of its own', () => {
  // MikroORM 6 puts values into SQL through Knex, for which ? is a placeholder.
  const ODD = String.raw`Why? ?? \? :name $1 'a' "b" \ 😀`;
  const APP = ['--app', 'dist/newsroom.js'];
  let database: TestDatabase;
  let url: string;
  let firstMigration: string;

  beforeAll(async () => {
    database = await useNewDatabase();
    host.env.ROOT_MODULE = './newsroom.js';
    await host.run('nest-auth', ['migrate', ...APP]);
    await host.createSuperuser('ada', ...APP);
    const app = await host.start();
    url = app.url;
    firstMigration = (await new Client(url).post('/schema')).text;
    return async () => {
      await app.stop();
      await database.drop();
      expect(app.output()).not.toMatch(/ERROR/);
    };
  });

  async function enter(route: 'login' | 'signup', username: string, headers?: Record<string, string>) {
    const client = new Client(url, headers);
    const extra = route === 'signup' ? { email: `${username}@example.com` } : {};
    const { status, text } = await client.post(`/accounts/${route}/`, {
      username,
      password: PASSWORD,
      ...extra,
    });
    expect(status, text).toBeLessThan(300);
    return client;
  }

  it("finds only its own tables in MikroORM's schema diff", async () => {
    expect(
      new Set(
        firstMigration
          .split('\n')
          .filter(Boolean)
          .map((line) => /"(\w+)"/.exec(line)?.[1]),
      ),
    ).toEqual(new Set(['group', 'story', 'tag', 'user']));
    expect((await new Client(url).post('/schema')).text).toBe('');
  });

  it('keeps placeholders as text in sessions, messages, tokens and the audit trail', async () => {
    const agent = ODD.slice(0, -3);
    const rin = await enter('signup', 'rin', { 'user-agent': agent });
    await rin.post('/stories', { title: ODD });
    const { body } = await rin.post('/accounts/tokens/', { name: ODD });
    expect((await rin.post('/accounts/login/', { username: ODD, password: ODD })).status).toBe(401);

    const stored = await database.query(
      `select (select user_agent from nest_auth_session) as agent, (select text from nest_auth_message) as message,
        (select name from nest_auth_api_token) as token,
        (select count(*)::int from nest_auth_audit_entry where action = 'login_failed') as failures`,
    );
    expect(stored).toEqual([{ agent, message: `Saved: ${ODD}`, token: ODD, failures: 1 }]);
    const script = new Client(url, { authorization: `Bearer ${body.token}` });
    expect((await script.get('/stories')).body).toEqual([ODD]);
    expect((await rin.open('/accounts/profile/')).text).toContain('Saved: Why? ?? \\?');
  });

  it('guards and lists objects by a rule and by a grant, and serialises no hash', async () => {
    const [kim, sol] = [await enter('signup', 'kim'), await enter('signup', 'sol')];
    const { body: story, text } = await kim.post('/stories', { title: 'Tides' });
    const share = async (client: Client) =>
      (await client.post(`/stories/${story.id}/share`, { with: 'sol' })).status;
    expect(text).not.toMatch(/password|argon2/);
    expect([await share(sol), (await sol.get('/stories')).body]).toEqual([403, []]);

    expect(await share(kim)).toBe(201);

    expect([await share(sol), (await sol.get('/stories')).body]).toEqual([201, ['Tides']]);
  });

  it("serves each account page, and each admin page that links lead to, with the host's User apart from ours", async () => {
    const ada = await enter('login', 'ada');
    expect((await ada.submit('/admin/news/reader/add/', { nickname: ODD })).status).toBeOneOf([302, 303]);
    expect((await ada.submit('/admin/auth/group/add/', { name: ODD })).status).toBeOneOf([302, 303]);
    await ada.post('/stories', { title: 'Moons' });
    expect(await database.query('select nickname, name from "user", auth_group')).toEqual([
      { nickname: ODD, name: ODD },
    ]);
    const found = await ada.open(`/admin/news/reader/?q=${encodeURIComponent('\\?')}`);
    expect(found.text).toContain('/admin/news/reader/1/change/');

    // One page of each kind: ids count as the same.
    const pages = new Map(['/accounts/profile/', '/admin/'].map((path) => [path, path]));
    for (const path of pages.values()) {
      const { status, text } = await ada.open(path);
      expect(status, path).toBe(200);
      for (const [link] of text.matchAll(/(?<=href=")\/(accounts|admin)\/[^"?#]*/g)) {
        if (!pages.has(link.replace(/\d+/g, '0'))) pages.set(link.replace(/\d+/g, '0'), link);
      }
    }
    expect([...pages.keys()]).toEqual(
      expect.arrayContaining([
        '/accounts/sessions/',
        '/admin/auth/user/0/change/',
        '/admin/news/story/0/delete/',
        '/admin/news/tag/add/',
      ]),
    );
  });

  it('tells a ws client of a refusal, which Nest 11 would keep to itself', async () => {
    const ada = await enter('login', 'ada');
    const cookie = `auth_session=${ada.cookies.get('auth_session')}`;
    const socket = new WebSocket(url.replace('http', 'ws'), { headers: { cookie } });
    onTestFinished(() => socket.terminate());
    await once(socket, 'open');
    const ask = async () => {
      socket.send(JSON.stringify({ event: 'who' }));
      return JSON.parse(String((await once(socket, 'message'))[0]));
    };
    expect(await ask()).toEqual({ event: 'you', data: 'ada' });

    await ada.post('/accounts/logout/');

    expect(await ask()).toMatchObject({ event: 'exception', data: { statusCode: 401 } });
  });

  it('answers nest-auth about its routes and users', async () => {
    expect(await host.run('nest-auth', ['routes', ...APP])).toMatch(
      /\/stories\/:id\/share .*news\.change_story/,
    );
    expect(await host.run('nest-auth', ['explain', 'ada', 'news.add_story', ...APP])).toContain('Superuser');
  });
});
