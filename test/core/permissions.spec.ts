import { Controller, Get, Param } from '@nestjs/common';
import fc from 'fast-check';
import {
  AuthModule,
  AuthService,
  CurrentUser,
  defineApp,
  PermissionRequired,
  User,
} from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import site from '../fixtures/django/site.expected.json' with { type: 'json' };
import type { Client } from '../support/client.js';
import { createDatabase, type TestDatabase } from '../support/postgres.js';
import { type Host, startHost, statusOf } from './host.js';

// `ship` is two rows with one name, and `view_poll` is also a codename of another app.
const shop = defineApp('shop', {
  order: { permissions: { ship: 'Can ship an order', view_poll: 'A namesake' } },
  parcel: { permissions: { ship: 'Can ship a parcel' } },
});
const NAMES = ['polls.view_poll', 'shop.view_poll', 'shop.ship', 'polls.can_vote'] as const;

@Controller('needs')
class Needs {
  @Get('0') @PermissionRequired(NAMES[0]) first() {}
  @Get('1') @PermissionRequired(NAMES[1]) second() {}
  @Get('2') @PermissionRequired(NAMES[2]) third() {}
  @Get('3') @PermissionRequired(NAMES[3]) fourth() {}
  @Get('all') @PermissionRequired(NAMES.slice(1)) all() {}
  @Get('any') @PermissionRequired(NAMES.slice(1), { any: true }) any() {}
  @Get('has/:name') has(@CurrentUser() user: User, @Param('name') name: string) {
    return user.hasPerm(name).then((held) => ({ held }));
  }
}

describe('over random users, groups and grants', () => {
  let host: Host;
  let clients: Client[];
  let rows: { id: number; name: string }[];
  let everything: string[];

  beforeAll(async () => {
    host = await startHost({ controllers: [Needs], imports: [AuthModule.forFeature(shop)] });
    clients = [await host.visitor('u1'), await host.visitor('u2'), await host.visitor('u3')];
    for (const name of ['g1', 'g2', 'g3']) await host.createGroup(name);
    const all = await host.database.query<{ id: number; name: string }>(
      `select p.id, app_label || '.' || codename as name from auth_permission p
       join django_content_type t on t.id = content_type_id order by p.id`,
    );
    rows = all.filter(({ name }) => (NAMES as readonly string[]).includes(name));
    everything = [...new Set(all.map(({ name }) => name))].sort();
  });
  afterAll(() => host.close());

  it('the guard, hasPerm and getAllPermissions agree with a plain model', async () => {
    const three = <T>(item: fc.Arbitrary<T>) => fc.array(item, { minLength: 3, maxLength: 3 });
    const mostly = (value: boolean) => fc.nat(5).map((n) => (n === 0 ? !value : value));
    const grants = fc.subarray(rows, { maxLength: 2 });
    const user = fc.record({
      active: mostly(true),
      superuser: mostly(false),
      groups: fc.subarray([1, 2, 3]),
      grants,
    });

    const property = fc.asyncProperty(three(user), three(grants), async (users, groups) => {
      const pairs = (table: string, at: number, ids: number[]) =>
        ids.map((id) => `insert into ${table} values (default, ${at + 1}, ${id})`);
      const idsOf = (list: typeof rows) => list.map(({ id }) => id);
      await host.database.query(
        [
          'delete from auth_user_groups; delete from auth_user_user_permissions; delete from auth_group_permissions',
          ...groups.flatMap((held, at) => pairs('auth_group_permissions', at, idsOf(held))),
          ...users.flatMap((each, at) => [
            `update auth_user set is_active = ${each.active}, is_superuser = ${each.superuser} where id = ${at + 1}`,
            ...pairs('auth_user_groups', at, each.groups),
            ...pairs('auth_user_user_permissions', at, idsOf(each.grants)),
          ]),
        ].join(';'),
      );

      const checks = users.map(async (each, at) => {
        const granted = [...each.grants, ...each.groups.flatMap((id) => groups[id - 1]!)].map(
          ({ name }) => name,
        );
        const model = !each.active ? [] : each.superuser ? everything : [...new Set(granted)].sort();
        const holds = NAMES.map((name) => model.includes(name));
        const passes = [...holds, holds.slice(1).every(Boolean), holds.slice(1).some(Boolean)];
        const client = clients[at]!;

        const guard = await Promise.all(
          [0, 1, 2, 3, 'all', 'any'].map((route) => statusOf(client, `/needs/${route}`)),
        );
        expect(guard).toEqual(passes.map((pass) => (pass ? 200 : each.active ? 403 : 401)));
        expect((await client.get(`/needs/has/${NAMES[2]}`)).body.held).toBe(holds[2]);
        const loaded = await host.orm.em.fork().findOneOrFail(User, at + 1);
        expect(await Promise.all(NAMES.map((name) => loaded.hasPerm(name)))).toEqual(holds);
        expect([...(await loaded.getAllPermissions())].sort()).toEqual(model);
      });
      await Promise.all(checks);
    });
    await fc.assert(property, { seed: 2, numRuns: 60 });
  });

  it('the guard follows a permission that is deleted and made again while it runs', async () => {
    const client = await host.visitor('late', { permissions: ['polls.can_vote'] });
    const [gone] = await host.database.query(
      `delete from auth_permission where codename = 'can_vote' returning *`,
    );
    expect(await statusOf(client, '/vote')).toBe(403);
    await host.database.query(
      `with made as (insert into auth_permission (name, content_type_id, codename) values ('Again', $1, 'can_vote') returning id)
       insert into auth_user_user_permissions (user_id, permission_id) select u.id, made.id from auth_user u, made`,
      [gone?.content_type_id],
    );
    expect(await statusOf(client, '/vote')).toBe(200);
  });
});

describe("on a Django site's database", () => {
  let database: TestDatabase;
  let host: Host;
  let shapeBefore: unknown;
  const shape = () =>
    database.query(`select table_name, column_name, data_type, is_nullable, column_default from information_schema.columns
      where table_schema = 'public' and table_name not like 'nest_auth_%' order by 1, 2`);
  const sorted = (names: Iterable<string>) => [...names].sort();

  beforeAll(async () => {
    database = await createDatabase({ django: true });
    shapeBefore = await shape();
    host = await startHost({ database, auth: { passwords: {}, lockout: false } });
  });
  afterAll(async () => {
    await host.close();
    await database.drop();
  });

  it("changes none of Django's tables", async () => {
    expect(await shape()).toEqual(shapeBefore);
  });

  it.each(site.users)("gives $username Django's answers", async (expected) => {
    const { username, password } = expected;
    const user = await host.orm.em.fork().findOneOrFail(User, { username }, { populate: ['groups'] });
    const apps = Object.keys(expected.modulePerms);
    expect({
      isStaff: user.isStaff,
      isSuperuser: user.isSuperuser,
      groups: sorted(user.groups.map((group) => group.name)),
      groupPermissions: sorted(await user.getGroupPermissions()),
      allPermissions: sorted(await user.getAllPermissions()),
      modulePerms: Object.fromEntries(
        await Promise.all(apps.map(async (app) => [app, await user.hasModulePerms(app)])),
      ),
    }).toEqual({
      ...expected,
      username: undefined,
      password: undefined,
      canLogIn: undefined,
      objectPermissions: undefined,
    });

    const client = host.client();
    const answer = await client.post('/login', { username, password: password ?? 'any' });
    expect(answer.status === 200 && answer.body.username === username).toBe(expected.canLogIn);
    if (expected.canLogIn) {
      expect(await statusOf(client, '/vote')).toBe(
        expected.allPermissions.includes('polls.can_vote') ? 200 : 403,
      );
    }
  });

  it('writes passwords that every Django reads', async () => {
    expect((await host.createUser('newcomer', { password: 'pw' })).password).toMatch(/^pbkdf2_sha256\$/);
    expect(await host.get(AuthService).authenticate({ username: 'newcomer', password: 'pw' })).toBeInstanceOf(
      User,
    );
  });
});
