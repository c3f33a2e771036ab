import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { startOpenLdap } from '../ldap/support/openldap.js';
import { accessibilityViolations, hasChromium, launchBrowser, watchProblems } from '../support/browser.js';
import { Client } from '../support/client.js';
import { checkout, removeFolder, temporaryFolder, writeFiles } from '../support/folders.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { findProgram } from '../support/programs.js';
import { builtClone, type Example, logIn, npmStart } from './example.js';

const hasOpenLdap = findProgram('slapd') !== undefined;
let example: Example;
let database: TestDatabase;
const as = (username: string) => logIn(example, username, example.passwords[username]);

beforeAll(async () => {
  const clone = temporaryFolder();
  builtClone(clone);
  symlinkSync(join(checkout, 'node_modules'), join(clone, 'node_modules'));
  database = await createDatabase();
  const directory = hasOpenLdap ? await startOpenLdap() : undefined;
  const ldap = `
    LDAP_URL=${directory?.url ?? ''}
    LDAP_STARTTLS=true
    LDAP_CA_FILE=${directory?.caFile}
    LDAP_BIND_DN=cn=reader,dc=example,dc=org
    LDAP_BIND_PASSWORD=reader-secret
    LDAP_SEARCH_BASE=dc=example,dc=org
    LDAP_VOTERS_GROUP=cn=staff,ou=groups,dc=example,dc=org`;
  writeFiles(clone, { '.env': `DATABASE_URL=${database.url}\n${ldap}` });
  example = await npmStart(clone);
  return async () => {
    await example.signal('SIGINT');
    await Promise.all([directory?.close(), database.drop()]);
    removeFolder(clone);
  };
});

const votesOf = (username: string) =>
  database.query('select choice_id from vote join auth_user u on u.id = voter_id where username = $1', [
    username,
  ]);

describe('voting', () => {
  it('sends a visitor to the login page', async () => {
    const visitor = new Client(example.url);
    expect((await visitor.open('/polls')).headers.location).toBe('/accounts/login/?next=/polls');
    expect((await visitor.post('/polls/1/vote', { choice: 1 })).status).toBe(401);
  });

  it('is open only while a group of the user holds polls.can_vote', async () => {
    const carol = await as('carol');
    expect((await carol.open('/')).text).not.toContain('<button>Vote');
    expect((await carol.submit('/polls/1/vote', { choice: '1' })).status).toBe(403);

    await database.query(`insert into auth_user_groups (user_id, group_id)
      select u.id, g.id from auth_user u, auth_group g where username = 'carol' and name = 'Voters'`);

    expect((await carol.open('/')).text).toContain('<button>Vote');
    expect((await carol.submit('/polls/1/vote', { choice: '1' })).status).toBe(303);
  });

  it('counts the last vote of a user, and refuses what is no choice of that poll', async () => {
    const bob = await as('bob');
    const vote = async (choice: string) => (await bob.submit('/polls/1/vote', { choice })).status;
    expect([await vote('1'), await vote('2')]).toEqual([303, 303]);
    expect([await vote('4'), await vote('x'), await vote('9999999999')]).toEqual([404, 400, 400]);
    expect(await votesOf('bob')).toEqual([{ choice_id: 2 }]);
  });

  it.skipIf(!hasOpenLdap)('is open to a group of the directory that .env names', async () => {
    const mira = await logIn(example, 'mira', 'plum-Tree-41');
    expect((await mira.open('/')).text).toContain('Hello, Mira');
    expect((await mira.submit('/polls/1/vote', { choice: '3' })).status).toBe(303);
  });
});

it('lets an author share a poll, and the other edit that poll but not share it on', async () => {
  const [alice, bob] = [await as('alice'), await as('bob')];
  const edit = async (poll: number) =>
    (await bob.submit(`/polls/${poll}/edit`, { question: 'Tabs?' })).status;
  expect(await edit(2)).toBe(403);
  expect((await bob.submit('/polls/new', { question: 'Mine?', choices: ['a', 'b'] })).status).toBe(403);

  await alice.submit('/polls/2/share', { username: 'nobody' });
  expect((await alice.open('/polls/2/edit')).text).toContain('Nobody is called “nobody”.');
  await alice.submit('/polls/2/share', { username: 'bob' });

  expect((await bob.open('/')).text.match(/\/polls\/\d+\/edit/g)).toEqual(['/polls/2/edit']);
  expect([await edit(2), await edit(1), await edit(99)]).toEqual([303, 403, 404]);
  expect((await bob.submit('/polls/2/share', { username: 'carol' })).status).toBe(403);
  expect(await database.query('select question from poll where id = 2')).toEqual([{ question: 'Tabs?' }]);
});

it.skipIf(!hasChromium)(
  'takes a browser from the login to a new poll, a vote and the admin',
  { timeout: 180_000 },
  async () => {
    const browser = await launchBrowser();
    onTestFinished(() => browser.close());
    const page = await browser.newPage({ viewport: { width: 900, height: 700 } });
    const problems = watchProblems(page);
    const press = (name: string) => page.getByRole('button', { name, exact: true }).first().click();
    const enter = async (username: string) => {
      await page.getByLabel('Username').fill(username);
      await page.getByLabel('Password', { exact: true }).fill(example.passwords[username]!);
      await press('Log in');
    };
    const see = async (name: string, text: string) => {
      await page.getByText(text).first().waitFor();
      expect(await accessibilityViolations(page)).toEqual([]);
      const folder = process.env.SCREENSHOTS;
      if (folder) await page.screenshot({ path: join(folder, `example-${name}.png`), fullPage: true });
    };

    await page.goto(example.url);
    await enter('alice');
    await see('polls', 'Hello, Alice');

    await page.getByRole('link', { name: 'New poll' }).click();
    await page.getByLabel('Question').fill('Is <b>this</b> text?');
    await page.getByLabel('Choice 1').fill('Yes & <i>no</i>');
    await page.getByLabel('Choice 2').fill('No');
    await see('new', 'New poll');
    await press('Open the poll');
    await page.getByLabel('Yes & <i>no</i>').check();
    await press('Vote');
    await see('voted', 'You voted for “Yes & <i>no</i>”.');
    await page.reload();
    expect(await page.getByRole('status').count()).toBe(0);

    await page.getByRole('link', { name: 'Edit' }).first().click();
    await page.getByLabel('Username').fill('carol');
    await press('Share');
    await see('edit', 'carol');

    await press('Log out');
    await page.waitForURL(/logout/);
    await page.goto(`${example.url}/admin/polls/poll/`);
    await enter('admin');
    await see('admin', 'Is <b>this</b> text?');
    expect(problems).toEqual([]);
  },
);

it('lists each setting in .env.example', () => {
  const code = readdirSync(join(checkout, 'src'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => readFileSync(join(checkout, 'src', file), 'utf8'));
  const read = new Set(code.join().match(/(?<=\benv\.)[A-Z_]+/g));
  const listed = new Set(
    readFileSync(join(checkout, '.env.example'), 'utf8').match(/(?<=^# )[A-Z_]+(?==)/gm),
  );
  expect(listed).toEqual(read);
});
