import { readFile } from 'node:fs/promises';
import { EntityManager, EntitySchema } from '@mikro-orm/core';
import { Controller, Get, type Type } from '@nestjs/common';
import fc from 'fast-check';
import {
  ApiTokens,
  AuthModule,
  CurrentUser,
  defineApp,
  type Group,
  modelBackend,
  objectBackend,
  ObjectPermissions,
  PermissionRequired,
  User,
} from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';
import type { Client } from '../support/client.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { Draft, loggedIn, Page, Scan, startLibrary, Story } from './library.js';

const AWKWARD = [
  '?',
  '??',
  '\\?',
  "o'x",
  '"',
  '\\',
  '{a,b}',
  'NULL',
  ' ',
  '[::alias::]',
  '$1',
  ':id',
  'É',
  'é',
  '1',
  '01',
  '🙂',
];
const KINDS: [string, Type<{ id: unknown }>, fc.Arbitrary<string>][] = [
  ['story', Story, fc.integer().map(String)],
  ['scan', Scan, fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(String)],
  ['draft', Draft, fc.uuid()],
  ['page', Page, fc.oneof(fc.constantFrom(...AWKWARD), fc.string({ minLength: 1 }))],
];
const RUNS = 15;
const ACTIONS = ['view', 'change', 'delete'];
const CHECKS = [
  { actions: ['view'] },
  { actions: ['change'], acceptGlobal: false },
  { actions: ['change', 'delete'] },
  { actions: ['view', 'delete'], any: true },
];

/** For each check, a guarded route and a list with the same options. */
const controllers = KINDS.flatMap(([model, entity]) =>
  CHECKS.map(({ actions, ...options }, n) => {
    const perms = actions.map((action) => `library.${action}_${model}`);
    @Controller(`${model}/${n}`)
    class Works {
      constructor(
        private readonly em: EntityManager,
        private readonly objects: ObjectPermissions,
      ) {}

      @Get()
      async list(@CurrentUser() user: User) {
        const [works, count] = await this.em.findAndCount(
          entity,
          await this.objects.where(user, perms, entity, options),
        );
        return { keys: works.map(({ id }) => String(id)).sort(), count };
      }

      @Get(':id')
      @PermissionRequired(perms, { object: { entity }, ...options })
      show() {}
    }
    return Works;
  }),
);

const some = fc.subarray(ACTIONS, { maxLength: 2 });
const rarely = fc.nat(5).map((n) => n === 3);
const worlds = (key: fc.Arbitrary<string>) =>
  fc.record({
    isInactive: rarely,
    isSuperuser: rarely,
    isStaff: fc.boolean(),
    isMember: fc.boolean(),
    global: fc.subarray(ACTIONS, { maxLength: 1 }),
    narrowedTo: fc.option(fc.subarray(ACTIONS), { freq: 2 }),
    // So many more grants, on no object, that the list takes its subquery.
    isCrowded: fc.nat(2).map((n) => n === 1),
    works: fc.uniqueArray(
      fc.record({
        key,
        own: some,
        group: some,
        stranger: some,
        author: fc.nat(2),
        editors: fc.subarray([0, 1]),
      }),
      { selector: (work) => work.key, minLength: 2, maxLength: 3 },
    ),
  });
type World = ReturnType<typeof worlds> extends fc.Arbitrary<infer Value> ? Value : never;

/** The manual's rules, written out a second time. */
function allowed(world: World, check: (typeof CHECKS)[number]): string[] {
  const holds = (work: World['works'][number], action: string): boolean => {
    if (world.isInactive || world.narrowedTo?.includes(action) === false) return false;
    if (world.isSuperuser || (check.acceptGlobal !== false && world.global.includes(action))) return true;
    if (work.own.includes(action) || (world.isMember && work.group.includes(action))) return true;
    if (action === 'change') return work.author === 0 || work.editors.includes(0);
    return action === 'delete' && world.isStaff && !world.narrowedTo && work.editors.includes(0);
  };
  return world.works
    .filter((work) => check.actions[check.any ? 'some' : 'every']((action) => holds(work, action)))
    .map((work) => work.key)
    .sort();
}

describe('the guard and the list', () => {
  let app: TestApp;
  let people: [user: User, stranger: User];
  let group: Group;
  let session: Client;
  let token: Client;

  beforeAll(async () => {
    app = await startLibrary({ controllers, auth: { allowInactive: true, audit: false } });
    people = [await app.createUser('user'), await app.createUser('stranger')];
    group = await app.createGroup('group');
    session = await loggedIn(app, people[0]);
    const created = await app.get(ApiTokens).create(people[0], { name: 'narrow', permissions: [] });
    token = app.client({ authorization: `Bearer ${created.token}` });
  });
  afterAll(() => app?.close());

  async function build(model: string, entity: Type, world: World): Promise<void> {
    const [user, stranger] = people;
    const query = (sql: string, ...params: unknown[]) => app.database.query(sql, params);
    const named = (actions: string[]) => actions.map((action) => `library.${action}_${model}`);
    await query(`
      delete from ${model}; delete from guardian_userobjectpermission; delete from guardian_groupobjectpermission;
      delete from auth_user_groups; delete from auth_user_user_permissions;
      update auth_user set is_active = ${!world.isInactive}, is_superuser = ${world.isSuperuser}, is_staff = ${world.isStaff}
        where id = ${user.id};
      update nest_auth_api_token set permissions = '${JSON.stringify(named(world.narrowedTo ?? []))}';
      insert into auth_user_groups (user_id, group_id) values (${(world.isMember ? user : stranger).id}, ${group.id});
      insert into auth_user_user_permissions (user_id, permission_id)
        select ${user.id}, id from auth_permission where codename = '${world.global[0]}_${model}';
      insert into guardian_userobjectpermission (user_id, permission_id, content_type_id, object_pk)
        select ${user.id}, id, content_type_id, 'no such key ' || generate_series(1, ${world.isCrowded ? 1001 : 1})
        from auth_permission where codename in ('view_${model}', 'change_${model}')`);
    for (const work of world.works) {
      await query(`insert into ${model} (id, author_id) values ($1, $2)`, work.key, people[work.author]?.id);
      for (const n of work.editors)
        await query(`insert into ${model}_editors values ($1, $2)`, work.key, people[n]!.id);
    }
    for (const object of await app.orm.em.fork().findAll<any>(entity)) {
      const work = world.works.find(({ key }) => key === String(object.id))!;
      for (const [holder, actions] of [
        [user, work.own],
        [group, work.group],
        [stranger, work.stranger],
      ] as const) {
        if (actions.length > 0) await app.get(ObjectPermissions).assign(named(actions), holder, object);
      }
    }
  }

  it.each(KINDS)(
    'agree with each other and with the manual, for the keys of a %s',
    async (model, entity, key) => {
      const property = fc.asyncProperty(worlds(key), async (world) => {
        await build(model, entity, world);
        const client = world.narrowedTo ? token : session;
        for (const [n, check] of CHECKS.entries()) {
          const passed: string[] = [];
          for (const { key } of world.works) {
            const { status } = await client.get(`/${model}/${n}/${encodeURIComponent(key)}`);
            if (status === 200) passed.push(key);
            else expect(status).toBe(world.isInactive && world.narrowedTo ? 401 : 403);
          }
          const keys = allowed(world, check);
          expect(passed.sort()).toEqual(keys);
          expect((await client.get(`/${model}/${n}`)).body).toEqual({ keys, count: keys.length });
        }
      });
      await fc.assert(property, {
        seed: model.charCodeAt(1),
        numRuns: RUNS,
        endOnFailure: true,
      });
    },
  );

  it.each([false, true])('agree on keys that mean something in SQL (many grants: %s)', async (isCrowded) => {
    const works = AWKWARD.map((key, n) => ({
      key,
      own: n % 4 === 3 ? [] : ['view'],
      group: [],
      stranger: [],
      author: 2,
      editors: [],
    }));
    const world = {
      isInactive: false,
      isSuperuser: false,
      isStaff: false,
      isMember: false,
      global: [],
      narrowedTo: null,
      isCrowded,
      works,
    };
    await build('page', Page, world);
    const keys = allowed(world, CHECKS[0]!);
    expect((await session.get('/page/0')).body.keys).toEqual(keys);
    for (const key of AWKWARD) {
      const { status } = await session.get(`/page/0/${encodeURIComponent(key)}`);
      expect([key, status]).toEqual([key, keys.includes(key) ? 200 : 403]);
    }
  });
});

describe('on the database of a Django site', () => {
  const entityOf = (name: string, tableName: string) =>
    new EntitySchema<{ id: number }>({
      name,
      tableName,
      properties: { id: { type: 'integer', primary: true } },
    });
  const models = {
    'polls.poll': entityOf('Poll', 'polls_poll'),
    'polls.choice': entityOf('Choice', 'polls_choice'),
    'billing.invoice': entityOf('Invoice', 'billing_invoice'),
  };
  let database: TestDatabase;
  let app: TestApp;

  beforeAll(async () => {
    database = await createDatabase({ django: true });
    // The site's own permissions, such as can_moderate on two models, are not declared here.
    const polls = defineApp('polls', {
      poll: { entity: models['polls.poll'] },
      choice: { entity: models['polls.choice'] },
    });
    const billing = defineApp('billing', { invoice: { entity: models['billing.invoice'] } });
    app = await startApp({
      database,
      entities: Object.values(models),
      imports: [AuthModule.forFeature(polls, billing)],
      auth: { backends: [modelBackend(), objectBackend()] },
    });
  });
  afterAll(async () => {
    await app?.close();
    await database?.drop();
  });

  it('every user holds on every object what django-guardian says, by the check and by the list', async () => {
    const expected = JSON.parse(
      await readFile(new URL('../fixtures/django/site.expected.json', import.meta.url), 'utf8'),
    );
    const permissions = await database.query(
      `select app_label || '.' || model as model, app_label || '.' || codename as name
       from auth_permission p join django_content_type t on t.id = p.content_type_id`,
    );
    expect(expected.users).toHaveLength(40);
    const em = app.orm.em.fork();
    for (const { username, objectPermissions } of expected.users) {
      const user = await em.findOneOrFail(User, { username });
      const [checked, all, listed] = [{}, {}, {}] as Record<string, string[]>[];
      for (const [model, entity] of Object.entries(models)) {
        const names = permissions
          .filter((row) => row.model === model)
          .map((row) => row.name as string)
          .sort();
        for (const object of await em.findAll(entity)) {
          const label = `${model}:${object.id}`;
          const held = await Promise.all(names.map((name) => user.hasPerm(name, object)));
          checked![label] = names.filter((_, n) => held[n]);
          all![label] = [...(await user.getAllPermissions(object))].sort();
          listed![label] = [];
        }
        for (const name of names) {
          const where = await app.get(ObjectPermissions).where(user, name, entity, { acceptGlobal: false });
          for (const { id } of await em.find(entity, where)) listed![`${model}:${id}`]!.push(name);
        }
      }
      expect([username, checked, all, listed]).toEqual([
        username,
        objectPermissions,
        objectPermissions,
        objectPermissions,
      ]);
    }
  });
});
