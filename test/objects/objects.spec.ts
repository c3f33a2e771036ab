import { EntityManager, EntitySchema, FlushMode, ref } from '@mikro-orm/core';
import { Controller, Delete, Get, Patch } from '@nestjs/common';
import { OrphanedGrants } from '#auth';
import {
  AccessGuard,
  AnonymousUser,
  ApiTokens,
  AuditTrail,
  AuthModule,
  CurrentUser,
  defineApp,
  Group,
  GuardedObject,
  modelBackend,
  objectBackend,
  ObjectPermissions,
  PermissionRequired,
  User,
} from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { type AppOptions, startApp, type TestApp } from '../support/app.js';
import { statementsDuring } from '../support/statements.js';
import { createStory, Draft, loggedIn, Page, review, Scan, startLibrary, Story } from './library.js';

const VIEW = 'library.view_story';
const CHANGE = 'library.change_story';
const story = { entity: Story, param: 'id' };

@Controller()
class StoriesController {
  constructor(
    private readonly em: EntityManager,
    private readonly objects: ObjectPermissions,
  ) {}

  @Get('stories')
  async list(@CurrentUser() user: User) {
    return (await this.em.find(Story, await this.objects.where(user, VIEW, Story))).map(({ id }) => id);
  }

  @Get('report')
  @PermissionRequired(VIEW)
  report() {}

  @Get('stories/:id')
  @PermissionRequired(VIEW, { object: story })
  show(@GuardedObject() found: Story) {
    return { id: found.id };
  }

  @Patch('stories/:id')
  @PermissionRequired(CHANGE, { object: story })
  async rename(@GuardedObject() found: Story) {
    found.title = 'Renamed';
    await this.em.flush();
  }

  @Delete('stories/:id')
  @PermissionRequired('library.delete_story', { object: story, acceptGlobal: false })
  async remove(@GuardedObject() found: Story) {
    await this.em.remove(found).flush();
  }

  @Get('copy/:from/:to')
  @PermissionRequired(VIEW, { object: { entity: Story, param: 'from' } })
  @PermissionRequired(CHANGE, { object: { entity: Story, param: 'to' } })
  copy(@GuardedObject('to') to: Story, @GuardedObject('from') from: Story) {
    return [from.id, to.id];
  }

  @Get('vague/:id/:other')
  @PermissionRequired(VIEW, { object: story })
  @PermissionRequired(VIEW, { object: { entity: Story, param: 'other' } })
  vague(@GuardedObject(Story) _found: Story) {}

  @Get('scans/:id')
  @PermissionRequired('library.view_scan', { object: { entity: Scan } })
  scan() {}

  @Get('drafts/:id')
  @PermissionRequired('library.view_draft', { object: { entity: Draft } })
  draft() {}

  @Get('pages/:id')
  @PermissionRequired('library.view_page', { object: { entity: Page } })
  page() {}
}

let app: TestApp;
let objects: ObjectPermissions;
let count = 0;
const newUser = (extra = {}) => app.createUser(`user${++count}`, extra);
const grantsOf = async (user: User) =>
  (
    await app.database.query(
      'select object_pk from guardian_userobjectpermission where user_id = $1 order by id',
      [user.id],
    )
  ).map((row) => row.object_pk);
const listed = async (user: User | AnonymousUser, perm: string) =>
  (await app.orm.em.fork().find(Story, await objects.where(user, perm, Story))).map(({ id }) => id);

beforeAll(async () => {
  app = await startLibrary({ controllers: [StoriesController] });
  objects = app.get(ObjectPermissions);
});
afterAll(() => app?.close());

describe('grants', () => {
  it('hold for that object and permission alone, until they are removed', async () => {
    const [user, one, other] = [await newUser(), await createStory(app), await createStory(app)];
    expect(await objects.assign(VIEW, user, one)).toBe(1);
    expect(await objects.assign(VIEW, user, ref(one))).toBe(0);

    expect(await user.hasPerm(VIEW, one)).toBe(true);
    expect(await user.hasPerm(VIEW, other)).toBe(false);
    expect(await user.hasPerm(CHANGE, one)).toBe(false);
    expect(await user.hasPerm(VIEW)).toBe(false);
    expect(await user.hasPerm(VIEW, { id: one.id })).toBe(false);

    expect(await objects.remove(VIEW, user, one)).toBe(1);
    expect(await user.hasPerm(VIEW, one)).toBe(false);
  });

  it('do not follow from a global permission', async () => {
    const user = await newUser({ permissions: [VIEW] });
    expect(await user.hasPerm(VIEW, await createStory(app))).toBe(false);
  });

  it("are listed as the user's own, a rule's among them, and as their groups'", async () => {
    const user = await newUser({ groups: ['readers'] });
    const own = await createStory(app, user);
    await objects.assign(VIEW, await app.createGroup('readers'), own);
    await objects.assign('library.delete_story', user, own);
    expect(await user.getUserPermissions(own)).toEqual(new Set([CHANGE, 'library.delete_story']));
    expect(await user.getGroupPermissions(own)).toEqual(new Set([VIEW]));
    expect((await (await newUser({ isSuperuser: true })).getAllPermissions(own)).size).toBe(5);
  });

  it('are assigned, read and removed in bulk, in a fixed number of statements', async () => {
    const [user, group] = [await newUser(), await app.createGroup('bulk')];
    const rows = await app.database.query(
      'insert into story select from generate_series(1, 300) returning id',
    );
    const stories = await app.orm.em.fork().find(
      Story,
      rows.map((row) => row.id as number),
    );

    const statements = await statementsDuring(async () => {
      expect(await objects.assign([VIEW, CHANGE], [user, group], stories)).toBe(1200);
      expect(await objects.grantsOn(stories)).toHaveLength(1200);
      expect(await objects.remove(VIEW, [user, group], stories)).toBe(600);
    });
    expect(statements.length).toBeLessThan(20);
    const grants = await objects.grantsOn(stories[7]!);
    expect(grants.map(({ object, holder, permission }) => [object, String(holder), permission])).toEqual([
      [stories[7], user.username, CHANGE],
      [stories[7], 'bulk', CHANGE],
    ]);
  });

  it('are audited when they change, and only then', async () => {
    const [user, one] = [await newUser(), await createStory(app)];
    for (const verb of ['assign', 'assign', 'remove', 'remove'] as const)
      await objects[verb](VIEW, user, one);
    const action = ['object_permission_added', 'object_permission_removed'];
    const details = { permission: VIEW, objects: [String(one.id)] };
    expect(await app.get(AuditTrail).find({ target: user, action })).toMatchObject([
      { action: action[1], details },
      { action: action[0], details },
    ]);
  });

  it("stand or fall with the caller's transaction", async () => {
    const user = await newUser();
    const work = app.orm.em.fork().transactional(async (em) => {
      const made = em.create(Story, { title: 'New' });
      await em.flush();
      await objects.assign(VIEW, user, made);
      expect(await user.hasPerm(VIEW, made)).toBe(true);
      throw new Error('undo');
    });
    await expect(work).rejects.toThrow('undo');
    expect(await grantsOf(user)).toEqual([]);
  });

  it('refuse bad input by name, and store nothing', async () => {
    const [user, one] = [await newUser(), await createStory(app)];
    const page = (id: string) => app.orm.em.fork().getReference(Page, id);
    await expect(objects.assign('library.veiw_story', user, one)).rejects.toThrow(`Did you mean "${VIEW}"`);
    await expect(objects.assign(VIEW, user, [one, page('a')])).rejects.toThrow('is no permission of Page');
    await expect(objects.assign(VIEW, user, new Story())).rejects.toThrow('Flush a new object first');
    await expect(objects.assign('library.view_page', user, page('x'.repeat(256)))).rejects.toThrow('255');
    await expect(objects.assign(VIEW, user, { id: one.id })).rejects.toThrow('takes entities');
    await expect(objects.assign(VIEW, new Group(), one)).rejects.toThrow('users and groups that are stored');
    await expect(objects.assign(VIEW, new AnonymousUser() as any, one)).rejects.toThrow('users and groups');
    await expect(objects.where(undefined as any, VIEW, Story)).rejects.toThrow('takes a User');
    await expect(objects.where(user, [], Story)).rejects.toThrow('at least one');
    await expect(objects.where(user, VIEW, Page)).rejects.toThrow('is no permission of Page');
    await expect(objects.where(user, VIEW, Story, { global: false } as any)).rejects.toThrow('global');
    expect(await grantsOf(user)).toEqual([]);
  });
});

describe('the guard', () => {
  it('passes a grant on the object or a global one, and hands the object over', async () => {
    const [holder, global, other] = [
      await newUser(),
      await newUser({ permissions: [VIEW] }),
      await newUser(),
    ];
    const one = await createStory(app);
    await objects.assign(VIEW, holder, one);
    const get = async (user: User) => (await loggedIn(app, user)).get(`/stories/${one.id}`);
    expect((await get(holder)).body).toEqual({ id: one.id });
    expect((await get(global)).body).toEqual({ id: one.id });
    expect((await get(other)).status).toBe(403);
  });

  it('with acceptGlobal: false, passes only the grant on the object', async () => {
    const [user, one] = [await newUser({ permissions: ['library.delete_story'] }), await createStory(app)];
    const client = await loggedIn(app, user);
    expect((await client.send('DELETE', `/stories/${one.id}`)).status).toBe(403);
    await objects.assign('library.delete_story', user, one);
    expect((await client.send('DELETE', `/stories/${one.id}`)).status).toBe(200);
  });

  it("passes a rule, and the object belongs to the request's EntityManager", async () => {
    const user = await newUser();
    const [own, foreign] = [await createStory(app, user), await createStory(app, await newUser())];
    const client = await loggedIn(app, user);
    expect((await client.send('PATCH', `/stories/${own.id}`)).status).toBe(200);
    expect((await client.send('PATCH', `/stories/${foreign.id}`)).status).toBe(403);
    expect(await app.database.query(`select id from story where title = 'Renamed'`)).toEqual([
      { id: own.id },
    ]);
  });

  it('gives 404 for a missing object or a malformed key, but the anonymous 401 with no query', async () => {
    const client = await loggedIn(app, await newUser({ isSuperuser: true }));
    const { id } = await createStory(app);
    const paths = [
      ...['999999', 'abc', `0${id}`, `${id}.0`, `${id}%20`, '1e0', '4294967297', '%00'].map(
        (key) => `/stories/${key}`,
      ),
      '/scans/9223372036854775808',
      '/drafts/not-a-uuid',
      '/pages/%00',
      "/pages/'%20or%20true--",
    ];
    for (const path of paths) expect([path, (await client.get(path)).status]).toEqual([path, 404]);
    const statements = await statementsDuring(async () => {
      for (const path of [...paths, `/stories/${id}`])
        expect((await app.client().get(path)).status).toBe(401);
    });
    expect(statements).toEqual([]);
    expect((await app.client().open('/stories/999999')).status).toBe(302);
  });

  it('takes a UUID in upper case for the same object', async () => {
    const [user, id] = [await newUser(), 'abcdef00-0000-4000-8000-00000000000a'];
    await app.database.query('insert into draft (id) values ($1)', [id]);
    await objects.assign('library.view_draft', user, app.orm.em.fork().getReference(Draft, id.toUpperCase()));
    expect(await grantsOf(user)).toEqual([id]);
    expect((await (await loggedIn(app, user)).get(`/drafts/${id.toUpperCase()}`)).status).toBe(200);
  });

  it('checks each of several objects, and refuses to guess which one the handler means', async () => {
    const user = await newUser({ permissions: [VIEW] });
    const [own, foreign] = [await createStory(app, user), await createStory(app)];
    const client = await loggedIn(app, user);
    expect((await client.get(`/copy/${foreign.id}/${own.id}`)).body).toEqual([foreign.id, own.id]);
    expect((await client.get(`/copy/${own.id}/${foreign.id}`)).status).toBe(403);
    expect((await client.get(`/vague/${own.id}/${foreign.id}`)).status).toBe(500);
    expect(app.logs.join()).toContain('Give it the entity or the param');
  });

  it('adds no statement to a route without an object, and only the load where a global grant passes', async () => {
    const client = await loggedIn(app, await newUser({ permissions: [VIEW] }));
    const { id } = await createStory(app);
    const beside = async (path: string) =>
      (await statementsDuring(async () => expect((await client.get(path)).status).toBe(200))).filter(
        (line) => !line.includes('nest_auth_session'),
      );
    expect(await beside('/report')).toEqual([]);
    expect(await beside(`/stories/${id}`)).toHaveLength(1);
  });

  it('lets a token be narrowed to a permission held only on objects, and holds it to that', async () => {
    const user = await newUser();
    const own = await createStory(app, user);
    const narrowed = () => app.get(ApiTokens).create(user, { name: 'reader', permissions: [VIEW] });
    await expect(narrowed()).rejects.toThrow('permissions that its owner holds');
    await objects.assign(VIEW, user, own);
    const client = app.client({ authorization: `Bearer ${(await narrowed()).token}` });
    expect((await client.get('/stories')).body).toEqual([own.id]);
    expect((await client.get(`/stories/${own.id}`)).status).toBe(200);
    expect((await client.send('PATCH', `/stories/${own.id}`)).status).toBe(403);
  });

  it('still hands the object over when a test overrides it', async () => {
    const { id } = await createStory(app);
    const guard = vi.spyOn(AccessGuard.prototype, 'canActivate').mockReturnValue(true);
    onTestFinished(() => guard.mockRestore());
    expect((await app.client().get(`/stories/${id}`)).body).toEqual({ id });
    expect((await app.client().get('/stories/999999')).status).toBe(404);
  });

  it('works on Fastify, where the anonymous hold the grants of anonymousUsername', async () => {
    const [guest, open, closed] = [await newUser(), await createStory(app), await createStory(app)];
    await objects.assign(VIEW, guest, open);
    const other = await startLibrary({
      adapter: 'fastify',
      database: app.database,
      controllers: [StoriesController],
      auth: { backends: [modelBackend(), objectBackend({ anonymousUsername: guest.username })] },
    });
    try {
      const client = other.client();
      expect((await client.get('/stories')).body).toEqual([open.id]);
      expect((await client.get(`/stories/${open.id}`)).body).toEqual({ id: open.id });
      expect((await client.get(`/stories/${closed.id}`)).status).toBe(401);
      expect((await client.get('/stories/999999')).status).toBe(401);
      expect((await app.client().get('/stories')).body).toEqual([]);
      await app.database.query('update auth_user set is_active = false where id = $1', [guest.id]);
      expect((await client.get(`/stories/${open.id}`)).status).toBe(401);
    } finally {
      await other.close();
    }
  });
});

describe('a list', () => {
  it('is counted and paged in SQL, also past the number of keys that are written out', async () => {
    const user = await newUser();
    const rows = await app.database.query(
      'insert into story select from generate_series(1, 1200) returning id',
    );
    const em = app.orm.em.fork();
    await objects.assign(
      CHANGE,
      user,
      rows.map((row) => em.getReference(Story, row.id as number)),
    );
    await app.database.query(
      `insert into guardian_userobjectpermission (user_id, permission_id, content_type_id, object_pk)
       select $1, id, content_type_id, unnest($2::text[]) from auth_permission where codename = 'change_story'`,
      [user.id, ['abc', '01', ' 1', '1\n', '', '9'.repeat(19), '9'.repeat(200)]],
    );
    const own = await createStory(app, user);

    const where = await objects.where(user, CHANGE, Story);
    expect(JSON.stringify(where)).toContain('select');
    const [page, total] = await em.findAndCount(Story, where, { limit: 2, orderBy: { id: 'desc' } });
    expect([page.map(({ id }) => id), total]).toEqual([[own.id, rows.at(-1)!.id], 1201]);
    await app.database.query('delete from guardian_userobjectpermission where user_id = $1', [user.id]);
  });

  it("still filters when it is spread beside the caller's own id or $or", async () => {
    const [user, one] = [await newUser(), await createStory(app)];
    const where = { ...(await objects.where(user, CHANGE, Story)), id: one.id, $or: [{ title: '' }] };
    expect(await app.orm.em.fork().count(Story, where)).toBe(0);
  });
});

describe('a rule', () => {
  const REVIEW = 'library.review_story';
  afterAll(() => (review.result = false));

  it.each([[true], [{}], [Promise.resolve({ title: '' })]])('that returns %o grants', async (result) => {
    const [user, one] = [await newUser(), await createStory(app)];
    review.result = result;
    expect(await user.hasPerm(REVIEW, one)).toBe(true);
    expect(await listed(user, REVIEW)).toContain(one.id);
    expect(await listed(new AnonymousUser(), REVIEW)).toEqual([]);
  });

  it.each([
    [undefined, 'must return a condition'],
    [1, 'must return a condition'],
    [{ author: undefined }, '"author" is undefined'],
    [{ author: { id: { $in: [undefined] } } }, '"author.id.$in.0" is undefined'],
    [{ $or: [] }, '"$or" is empty'],
    [{ $or: [{ title: 'x' }, {}] }, '"$or.1" is empty'],
    [{ author: {} }, '"author" is empty'],
  ])('that returns %o is an error, never a grant', async (result, message) => {
    const [user, one] = [await newUser(), await createStory(app)];
    review.result = result;
    await expect(user.hasPerm(REVIEW, one)).rejects.toThrow(message);
    await expect(listed(user, REVIEW)).rejects.toThrow(message);
  });

  it("judges the stored row, and flushes none of the caller's changes", async () => {
    const [user, { id }] = [await newUser(), await createStory(app)];
    await app.inContext(async (em) => {
      em.setFlushMode(FlushMode.ALWAYS);
      const [me, taken] = [await em.findOneOrFail(User, user.id), await em.findOneOrFail(Story, id)];
      taken.author = me;
      expect(await me.hasPerm(CHANGE, taken)).toBe(false);
    });
    expect(await listed(user, CHANGE)).toEqual([]);
  });
});

describe('deleting', () => {
  it("through the ORM takes the grants along in one go, and leaves another model's with the same key", async () => {
    const [user, group] = [await newUser(), await app.createGroup('cleaners')];
    const stories = [await createStory(app), await createStory(app), await createStory(app)];
    const em = app.orm.em.fork();
    const page = em.create(Page, { id: String(stories[0]!.id), title: '' });
    await em.flush();
    await objects.assign(VIEW, [user, group], stories);
    await objects.assign('library.view_page', user, page);

    const doomed = stories.slice(0, 2).map(({ id }) => em.getReference(Story, id));
    const statements = await statementsDuring(() => em.remove(doomed).flush());
    expect(statements.filter((line) => line.includes('guardian'))).toHaveLength(2);
    expect((await objects.grantsOn([...stories, page])).map(({ object }) => object)).toEqual([
      stories[2],
      stories[2],
      page,
    ]);
  });

  it('keeps the grants when it is rolled back or refused', async () => {
    const [user, one, other] = [await newUser(), await createStory(app), await createStory(app)];
    await objects.assign(VIEW, user, one);
    const undone = app.orm.em.fork().transactional(async (em) => {
      await em.remove(em.getReference(Story, one.id)).flush();
      throw new Error('undo');
    });
    await expect(undone).rejects.toThrow('undo');

    await app.database.query(
      `create table pin (id int references story); insert into pin values (${one.id})`,
    );
    const em = app.orm.em.fork();
    await expect(em.remove(em.getReference(Story, one.id)).flush()).rejects.toThrow('foreign key');
    em.clear();
    await em.remove(em.getReference(Story, other.id)).flush();
    expect(await grantsOf(user)).toEqual([String(one.id)]);
  });

  it('by raw SQL leaves orphans, which are found and removed', async () => {
    const [user, gone, kept] = [await newUser(), await createStory(app), await createStory(app)];
    const em = app.orm.em.fork();
    await objects.assign(VIEW, [user, await app.createGroup('orphans')], [gone, kept]);
    await objects.assign('library.view_scan', user, em.getReference(Scan, 2n ** 63n - 1n));
    await objects.assign('library.view_draft', user, em.getReference(Draft, crypto.randomUUID()));
    await objects.assign('library.view_page', user, em.getReference(Page, 'gone'));
    await app.database.query('delete from story where id = $1', [gone.id]);

    expect(await app.get(OrphanedGrants).find()).toEqual([
      { model: 'library.story', count: 2 },
      ...['scan', 'draft', 'page'].map((name) => ({ model: `library.${name}`, count: 1 })),
    ]);
    expect(await objects.removeOrphans()).toBe(5);
    expect(await app.get(OrphanedGrants).find()).toEqual([]);
    expect(await grantsOf(user)).toEqual([String(kept.id)]);
  });
});

describe('other shapes of entity', () => {
  class Animal {
    id!: number;
  }
  class Cat extends Animal {}
  class Badge {
    owner!: User;
  }
  const entities = [
    new EntitySchema<any>({
      class: Animal,
      discriminatorColumn: 'kind',
      discriminatorMap: { animal: 'Animal', cat: 'Cat' } as any,
      properties: { id: { type: 'integer', primary: true }, kind: { type: 'text' } },
    }),
    new EntitySchema<any, any>({ class: Cat, extends: Animal, properties: {} }),
    new EntitySchema<any>({
      class: Badge,
      properties: { owner: { kind: '1:1', entity: () => User, primary: true } },
    }),
  ];
  const zoo = defineApp('zoo', {
    animal: { entity: Animal },
    cat: { entity: Cat },
    badge: { entity: Badge },
  });
  const options = { entities, imports: [AuthModule.forFeature(zoo)] };
  let host: TestApp;

  beforeAll(async () => {
    const sql = `create table animal (id int primary key, kind text); create table badge (owner_id int primary key);
      insert into animal values (1, 'cat'), (2, 'cat'), (3, 'animal')`;
    host = await startLibrary({ ...options, database: app.database, sql });
  });
  afterAll(() => host?.close());

  it("a subclass takes its parent model's permissions beside its own, and loses both when deleted", async () => {
    const [grants, em] = [host.get(ObjectPermissions), host.orm.em.fork()];
    const [user, cat] = [
      await em.findOneOrFail(User, (await newUser()).id),
      await em.findOneOrFail(Animal, 1),
    ];
    await grants.assign(['zoo.view_animal', 'zoo.change_cat'], user, cat);
    expect(await user.getAllPermissions(cat)).toEqual(new Set(['zoo.view_animal', 'zoo.change_cat']));
    expect(await em.find(Animal, await grants.where(user, 'zoo.view_animal', Animal))).toEqual([cat]);
    expect(await em.find(Cat, await grants.where(user, 'zoo.view_animal', Cat))).toEqual([cat]);
    await em.remove(cat).flush();
    expect(await grantsOf(user)).toEqual([]);
  });

  it('a primary key may be a relation', async () => {
    const [grants, em] = [host.get(ObjectPermissions), host.orm.em.fork()];
    const user = await em.findOneOrFail(User, (await newUser()).id);
    await app.database.query('insert into badge values ($1), (1)', [user.id]);
    const badge = await em.findOneOrFail(Badge, { owner: user });
    await grants.assign('zoo.view_badge', user, badge);
    expect(await grantsOf(user)).toEqual([String(user.id)]);
    expect(await em.find(Badge, await grants.where(user, 'zoo.view_badge', Badge))).toEqual([badge]);
  });

  it('a row that row-level security hides is not taken for deleted', async () => {
    const [user, role] = [await newUser(), `role_${crypto.randomUUID().slice(0, 8)}`];
    await host
      .get(ObjectPermissions)
      .assign('zoo.view_animal', user, host.orm.em.fork().getReference(Animal, 3));
    await app.database
      .query(`create role ${role} login password '${role}' in role pg_read_all_data, pg_write_all_data;
      alter table animal enable row level security`);
    const url = Object.assign(new URL(app.database.url), { username: role, password: role }).href;
    const limited = await startLibrary({ ...options, database: { ...app.database, url } });
    try {
      await limited.get(ObjectPermissions).removeOrphans();
      expect(await grantsOf(user)).toEqual(['3']);
    } finally {
      await limited.close();
    }
  });
});

describe('start-up', () => {
  class Pair {}
  const pair = new EntitySchema<any>({
    class: Pair,
    properties: { a: { type: 'integer', primary: true }, b: { type: 'integer', primary: true } },
  });
  const guarding = (perm: string, object: any) => {
    @Controller()
    class Host {
      @Get(':id')
      @PermissionRequired(perm, { object })
      show() {}
    }
    return [Host];
  };
  const pairs = AuthModule.forFeature(defineApp('pairs', { pair: { entity: Pair } }));

  it.each<[string, AppOptions]>([
    ['"rules" of library.story needs objectBackend()', { auth: { backends: [modelBackend()] } }],
    [
      '"object" of Host.show needs objectBackend()',
      { auth: { backends: [modelBackend()] }, controllers: guarding(VIEW, story) },
    ],
    ['is no permission of Page', { controllers: guarding(VIEW, { entity: Page }) }],
    ['has no such parameter', { controllers: guarding(VIEW, { entity: Story, param: 'i' }) }],
    ['Pair is no entity', { controllers: guarding(VIEW, { entity: Pair }) }],
    ['Pair is the entity of no model', { controllers: guarding(VIEW, { entity: Pair }), entities: [pair] }],
    [
      'must be one column',
      { controllers: guarding('pairs.view_pair', { entity: Pair }), entities: [pair], imports: [pairs] },
    ],
  ])('fails with: %s', async (message, options) => {
    await expect(startLibrary({ ...options, database: app.database })).rejects.toThrow(message);
  });

  it('refuses options that could have no effect', () => {
    expect(() => PermissionRequired(VIEW, { acceptGlobal: false })).toThrow('needs the option "object"');
    const rules = { chnage_story: () => true };
    expect(() => defineApp('a', { story: { entity: Story, rules } })).toThrow('Use one of add_story');
    expect(() => defineApp('a', { story: { rules: { view_story: () => true } } })).toThrow('its entity');
  });

  it('without objectBackend(), ObjectPermissions says so', async () => {
    const plain = await startApp({ database: app.database });
    try {
      const user = await newUser();
      await expect(plain.get(ObjectPermissions).assign('auth.view_user', user, user)).rejects.toThrow(
        'needs objectBackend()',
      );
    } finally {
      await plain.close();
    }
  });
});
