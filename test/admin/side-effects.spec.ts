import { EntitySchema } from '@mikro-orm/core';
import {
  AuthModule,
  defineApp,
  Group,
  modelBackend,
  objectBackend,
  ObjectPermissions,
  User,
} from 'nestjs-contrib-auth';
import { AccountsModule } from 'nestjs-contrib-auth/accounts';
import { AdminModule } from 'nestjs-contrib-auth/admin';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { PASSWORD, startApp, type TestApp } from '../support/app.js';
import type { Answer, Client } from '../support/client.js';
import { edit, textOf } from './site.js';

// What saving one record does to others: by the ORM's own rules, and by the rules in code that read it.

const id = { type: 'integer', primary: true };
const name = { type: 'text', nullable: true };
const to = (kind: string, entity: () => unknown, more = {}) => ({ kind, entity, nullable: true, ...more });
const schema = (name: string, properties: object): any => new EntitySchema({ name, properties } as any);

const Squad = schema('Squad', {
  id,
  name,
  group: to('m:1', () => Group),
  members: { kind: 'm:n', entity: () => User, pivotTable: 'squad_members', inverseJoinColumn: 'user_id' },
  guests: { kind: 'm:n', entity: () => User, pivotEntity: () => Guest, fixedOrder: true },
  seats: { kind: '1:m', entity: () => Seat, mappedBy: 'squad' },
});
const Seat = schema('Seat', { id, squad: to('m:1', () => Squad), user: to('m:1', () => User) });
const Guest = schema('Guest', { id, squad: to('m:1', () => Squad), user: to('m:1', () => User) });
const Story = schema('Story', {
  id,
  name,
  squad: to('m:1', () => Squad),
  topic: to('m:1', () => Topic),
  cover: to('1:1', () => Cover, { owner: true, inversedBy: 'story', orphanRemoval: true }),
});
const Cover = schema('Cover', {
  id,
  name,
  story: to('1:1', () => Story, { mappedBy: 'cover', orphanRemoval: true }),
});
const Topic = schema('Topic', {
  code: { type: 'character', length: 4, primary: true },
  name,
  parent: to('m:1', () => Topic),
});
const Badge = new EntitySchema({
  name: 'Badge',
  properties: { id, name, topic: to('m:1', () => Topic), user: to('1:1', () => User, { owner: true }) },
  filters: { named: { cond: { name: { $ne: null } }, default: true } },
} as any);
const entities = [Squad, Seat, Guest, Story, Cover, Topic];

const news = defineApp('news', {
  squad: { entity: Squad },
  seat: { entity: Seat },
  guest: { entity: Guest },
  cover: { entity: Cover },
  topic: { entity: Topic },
  story: {
    entity: Story,
    rules: {
      delete_story: (user) => ({
        squad: {
          $or: [
            { members: user },
            { guests: user },
            { seats: { $some: { user } } },
            { group: { users: user } },
          ],
        },
      }),
    },
  },
});

const sql = `
  create table squad (id serial primary key, name text, group_id int references auth_group);
  create table squad_members (squad_id int references squad, user_id int references auth_user);
  create table seat (id serial primary key, squad_id int references squad, user_id int references auth_user);
  create table guest (like seat including all);
  create table topic (code char(4) primary key, name text, parent_code char(4) references topic);
  create table cover (id serial primary key, name text);
  create table story (id serial primary key, name text, squad_id int references squad,
    topic_code char(4) references topic, cover_id int unique references cover on delete set null);
  create table badge (id serial primary key, name text, user_id int unique references auth_user,
    topic_code char(4) references topic on delete cascade);
  insert into squad (name) values ('Sport'), ('Arts');
  insert into seat (squad_id) values (1);
  insert into topic values ('golf', 'Golf');
  insert into cover (name) values ('Taken'), ('Free');
  insert into story (name, squad_id, cover_id) values ('First', 1, 1), ('Second', 1, null);`;

const EDITING = ['squad', 'seat', 'guest', 'story', 'topic'].flatMap((model) => [
  `news.add_${model}`,
  `news.change_${model}`,
]);

let app: TestApp;
let clerk: Client & { account: User };

async function staff(username: string, more: string[] = []) {
  const permissions = [...EDITING, 'auth.change_user', 'auth.change_group', ...more];
  const account = await app.createUser(username, { isStaff: true, permissions });
  const client = app.client();
  await client.post('/accounts/login/', { username, password: PASSWORD });
  return Object.assign(client, { account });
}

beforeAll(async () => {
  app = await startApp({
    entities: [...entities, Badge],
    sql,
    auth: { backends: [modelBackend(), objectBackend()] },
    imports: [AuthModule.forFeature(news), AccountsModule.register(), AdminModule.register({ entities })],
  });
  clerk = await staff('clerk');
});
afterAll(() => app?.close());

const everything = () =>
  app.database.query(
    `select ${[
      'squad',
      'squad_members',
      'seat',
      'guest',
      'story',
      'cover',
      'topic',
      'badge',
      'auth_user_groups',
    ]
      .map((table) => `(select json_agg(t order by t::text) from ${table} t) as ${table}`)
      .join()}`,
  );

async function expectRefused(post: () => Promise<Answer>, status: number, reason: string): Promise<void> {
  const before = await everything();
  const answer = await post();
  expect(await everything()).toEqual(before);
  expect(answer.status).toBe(status);
  expect(textOf(answer)).toContain(reason);
}

describe('saving a record', () => {
  it('is refused if it is new and repeats the key of one that it refers to', () =>
    expectRefused(
      () => edit(clerk, '/admin/news/topic/add/', { code: 'golf', name: 'Overwritten', parent: 'golf' }),
      400,
      'Another topic has the same code',
    ));

  it.each(['add', '2/change'])('by %s does not take a one-to-one partner from another', (page) =>
    expectRefused(
      () => edit(clerk, `/admin/news/story/${page}/`, { cover: '1' }),
      400,
      'Another story has the same cover',
    ),
  );

  it.each(['2', ''])('does not delete the orphan that choosing "%s" would leave', (cover) =>
    expectRefused(
      () => edit(clerk, '/admin/news/story/1/change/', { cover }),
      409,
      '“Taken”, which a form may not do',
    ),
  );

  it('takes a partner that is free', async () => {
    expect((await edit(clerk, '/admin/news/story/add/', { cover: '2' })).status).toBe(302);
  });
});

describe('a relation that a rule in code reads', () => {
  type Way = (client: typeof clerk, group: string) => Promise<Answer>;
  const ways: Record<string, Way> = {
    "the record's own": (client) => edit(client, '/admin/news/story/2/change/', { squad: '2' }),
    'a collection of another': (client) =>
      edit(client, '/admin/news/squad/1/change/', { members: String(client.account.id) }),
    'a link two steps away': (client) =>
      edit(client, '/admin/news/seat/1/change/', { user: String(client.account.id) }),
    'a new record that joins two': (client) =>
      edit(client, '/admin/news/seat/add/', { squad: '1', user: String(client.account.id) }),
    'a new row of a join table': (client) =>
      edit(client, '/admin/news/guest/add/', { squad: '1', user: String(client.account.id) }),
    "a user's groups": (client, groups) =>
      edit(client, `/admin/auth/user/${client.account.id}/change/`, { groups }),
    "a group's members": (client, group) =>
      client.submit(`/admin/auth/group/${group}/members/`, { usernames: client.account.username }),
  };
  let chief: typeof clerk;

  beforeAll(async () => {
    chief = await staff('chief', ['news.delete_story']);
  });

  it.each(Object.keys(ways))('%s, is changed only by who holds what the rule gives', async (way) => {
    const group = String((await app.createGroup(way)).id);
    await expectRefused(() => ways[way]!(clerk, group), 403, 'news.delete_story');
    expect((await ways[way]!(chief, group)).status).toBe(302);
  });

  it('leaves other relations, and new records that nothing leads to, to anyone', async () => {
    const members = String(clerk.account.id);
    expect((await edit(clerk, '/admin/news/story/1/change/', { topic: 'golf' })).status).toBe(302);
    expect((await edit(clerk, '/admin/news/squad/add/', { members })).status).toBe(302);
    expect((await edit(clerk, '/admin/news/story/add/', { squad: '1' })).status).toBe(302);
  });
});

it("a deletion does not take a superior's record that a filter of the host's hides", async () => {
  const boss = await app.createUser('boss', { isSuperuser: true });
  await app.database.query(`insert into topic values ('polo');
    insert into badge (user_id, topic_code) values (${boss.id}, 'polo')`);
  const deleter = await staff('deleter', ['news.delete_topic']);
  await expectRefused(() => deleter.submit('/admin/news/topic/polo/delete/'), 403, 'only a superuser may');
});

it('a deletion does not take a record that is added to it meanwhile', async () => {
  const boss = await app.createUser('latecomer', { isSuperuser: true });
  await app.database.query(`insert into topic values ('judo')`);
  const deleter = await staff('racer', ['news.delete_topic']);
  const waiting = `select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
  const { answer } = await app.orm.em.fork().transactional(async (em) => {
    await em.insert(Badge, { name: 'New', user: boss.id, topic: 'judo' });
    const answer = deleter.submit('/admin/news/topic/judo/delete/');
    await expect.poll(() => app.database.query(waiting), { timeout: 20_000 }).toHaveLength(1);
    return { answer };
  });
  expect((await answer).status).toBe(403);
  expect(await app.database.query(`select from badge where topic_code = 'judo'`)).toHaveLength(1);
});

it('a grant on a key that its column pads holds for the check as it does for the list', async () => {
  await app.database.query(`insert into topic values ('ab')`);
  const objects = app.get(ObjectPermissions);
  await app.inContext(async (em) => {
    const user = await em.findOneOrFail(User, clerk.account.id);
    await objects.assign('news.view_topic', user, em.fork().getReference(Topic, 'ab' as never));
    const [topic] = await em.find<any>(Topic, await objects.where(user, 'news.view_topic', Topic));
    expect([topic.code, await user.hasPerm('news.view_topic', topic)]).toEqual(['ab  ', true]);
  });
});

it("a filter of the host's hides no holder of a grant", async () => {
  const objects = app.get(ObjectPermissions);
  await app.inContext(async (em) => {
    const cover = await em.findOneOrFail<any>(Cover, 1);
    await objects.assign('news.view_cover', clerk.account, cover);
    em.addFilter({ name: 'nobody', cond: { username: '' }, entity: User });
    expect((await objects.grantsOn(cover)).map(({ holder }) => String(holder))).toEqual(['clerk']);
  });
});
