import {
  type AuthBackend,
  modelBackend,
  objectBackend,
  ObjectPermissions,
  type User,
} from 'nestjs-contrib-auth';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { PASSWORD } from '../support/app.js';
import type { Answer } from '../support/client.js';
import { Product } from './shop.js';
import { after, edit, type Site, startSite, textOf, valuesOf } from './site.js';

const DESK = ['add_user', 'change_user', 'delete_user', 'add_group', 'change_group', 'delete_group'].map(
  (name) => `auth.${name}`,
);
const HELD = [...DESK, 'shop.view_tag', 'shop.change_product', 'shop.change_review'];
const OF_SHOP = ['team', 'profile'].flatMap((model) =>
  ['add', 'change', 'delete'].map((action) => `shop.${action}_${model}`),
);
const LACKED = 'shop.publish_product';

const byName: AuthBackend = {
  name: 'by-name',
  hasPerm: async (user, perm) => user.isActive && user.firstName === 'Publisher' && perm === LACKED,
};

let site: Site;
let desk: Awaited<ReturnType<Site['staff']>>;

beforeAll(async () => {
  site = await startSite({ auth: { backends: [modelBackend(), objectBackend(), byName] } });
  desk = await site.staff([...HELD, ...OF_SHOP]);
});
afterAll(() => site.close());

const userPage = ({ id }: { id: number }, tail = 'change') => `/admin/auth/user/${id}/${tail}/`;
const groupPage = ({ id }: { id: number }, tail = 'change') => `/admin/auth/group/${id}/${tail}/`;

const TABLES =
  'auth_user auth_group auth_user_groups auth_user_user_permissions auth_group_permissions guardian_userobjectpermission guardian_groupobjectpermission team team_groups profile review';
const everything = () =>
  site.sql(
    `select ${TABLES.split(' ')
      .map((table) => `(select json_agg(t order by t::text) from ${table} t) as ${table}`)
      .join()}`,
  );

async function expectRefused(
  post: () => Promise<Answer>,
  reason: string | RegExp,
  status = 403,
): Promise<void> {
  const before = await everything();
  const answer = await post();
  expect(answer.status).toBe(status);
  expect(textOf(answer)).toMatch(reason);
  expect(await everything()).toEqual(before);
}

const grantOn = (id: number, permission: string, holder: any) =>
  site.inContext((em) =>
    site.get(ObjectPermissions).assign(permission, holder, em.getReference(Product, id as never)),
  );

describe('granting', () => {
  it('works for what is held, directly and by a group', async () => {
    const [user, group] = [await site.user(), await site.createGroup('Taggers', ['shop.view_tag'])];
    const edits = {
      userPermissions: await site.permissionId('change_product'),
      groups: String(group.id),
      isStaff: 'on',
    };
    await after(desk, await edit(desk, userPage(user), edits));
    const me = await (await site.logIn(user.username)).get('/accounts/me/');
    expect(me.body).toMatchObject({
      user: { isStaff: true },
      permissions: ['shop.change_product', 'shop.view_tag'],
    });
  });

  it('refuses a permission that is lacked: to a user, to oneself, to a group and to a new group', async () => {
    const id = await site.permissionId('publish_product');
    const [user, group] = [await site.user(), await site.createGroup('Empty')];
    await expectRefused(() => edit(desk, userPage(user), { userPermissions: id }), LACKED);
    await expectRefused(() => edit(desk, userPage(user), { '_packed.userPermissions': id }), LACKED);
    await expectRefused(() => edit(desk, userPage(desk.account), { userPermissions: id }), LACKED);
    await expectRefused(() => edit(desk, groupPage(group), { permissions: id }), LACKED);
    await expectRefused(() => edit(desk, '/admin/auth/group/add/', { name: 'New', permissions: id }), LACKED);
  });

  it.each(['globally', 'on an object'])('keeps a group that holds more %s out of reach', async (how) => {
    const group = await site.createGroup(`Publishers ${how}`, how === 'globally' ? [LACKED] : []);
    if (how !== 'globally') await grantOn((await site.insert('product', {})).id, LACKED, group);
    const groups = String(group.id);
    const reason = /The group .* holds permissions that you do not/;
    await expectRefused(() => edit(desk, userPage(desk.account), { groups }), reason);
    await expectRefused(
      () => desk.submit(groupPage(group, 'members'), { usernames: desk.account.username }),
      reason,
    );
    await expectRefused(() => desk.submit(groupPage(group), { name: 'Renamed' }), reason);
    await expectRefused(() => desk.submit(groupPage(group, 'delete')), reason);
    await expectRefused(() => edit(desk, '/admin/shop/team/add/', { name: 'Mine', groups }), reason);
  });

  it('ignores the superuser flag, on either step of adding', async () => {
    const form = {
      username: 'climber',
      password: PASSWORD,
      passwordConfirmation: PASSWORD,
      isSuperuser: 'on',
      isStaff: 'on',
    };
    const { headers } = await desk.submit('/admin/auth/user/add/', form);
    await after(
      desk,
      await edit(desk, headers.location!, {
        isSuperuser: 'on',
        is_superuser: 'on',
        password: 'x',
        lastName: 'C',
      }),
    );
    expect(await site.row('auth_user', 'climber', 'username')).toMatchObject({
      is_superuser: false,
      is_staff: false,
      last_name: 'C',
    });
    await site.logIn('climber');
  });
});

describe('someone who holds more', () => {
  const superiors: Record<string, () => Promise<User>> = {
    'as a superuser': () => site.user({ isSuperuser: true }),
    directly: () => site.user({ permissions: [LACKED] }),
    'by a group': async () => site.user({ groups: [(await site.createGroup('Press', [LACKED])).name] }),
    'once active again': () => site.user({ permissions: [LACKED], isActive: false }),
    'by a backend': () => site.user({ firstName: 'Publisher' }),
    'by a backend, once active again': () => site.user({ firstName: 'Publisher', isActive: false }),
    'on an object': async () => {
      const user = await site.user();
      await grantOn((await site.insert('product', {})).id, LACKED, user);
      return user;
    },
  };

  it.each(Object.keys(superiors))('%s cannot be touched', async (how) => {
    const [boss, peer, group] = [await superiors[how]!(), await site.user(), await site.createGroup('Label')];
    const reason = new RegExp(`“${boss.username}” (is a superuser|holds permissions that you do not)`);
    const refused = (path: string, form = {}) => expectRefused(() => desk.submit(path, form), reason);
    const password = 'a brand new passphrase';

    expect(valuesOf(await desk.open(userPage(boss)))).toEqual({});
    await refused(userPage(boss), { email: 'mine@example.org' });
    await refused(userPage(boss, 'password'), { newPassword: password, newPasswordConfirmation: password });
    for (const tail of ['disable_password', 'end_sessions', 'revoke_tokens', 'unlock', 'delete'])
      await refused(userPage(boss, tail));
    await refused('/admin/auth/user/', {
      action: boss.isActive ? 'deactivate' : 'activate',
      selected: [peer.id, boss.id].map(String),
    });
    await refused(groupPage(group, 'members'), { usernames: boss.username });
  });

  it('cannot be deleted through the cascade of a host entity, though a peer can', async () => {
    const [boss, peer] = [await site.user({ permissions: [LACKED] }), await site.user()];
    const page = async ({ id }: User) =>
      `/admin/shop/team/${(await site.insert('team', { name: 'T', robot_id: id })).id}/delete/`;
    const [ofBoss, ofPeer] = [await page(boss), await page(peer)];
    await expectRefused(() => desk.submit(ofBoss), 'holds permissions that you do not');
    const withoutUsers = await site.staff(['shop.delete_team']);
    await expectRefused(() => withoutUsers.submit(ofPeer), 'auth.delete_user');
    await after(desk, await desk.submit(ofPeer));
    expect(await site.row('auth_user', peer.id)).toBeUndefined();
  });

  it("cannot have their profile made, changed or deleted, though a peer's can", async () => {
    const [boss, peer] = [await site.user({ isSuperuser: true }), await site.user()];
    const add = ({ id }: User) => edit(desk, '/admin/shop/profile/add/', { user: String(id), phone: '1' });
    await expectRefused(() => add(boss), 'is a superuser');
    await site.insert('profile', { user_id: boss.id, phone: '1' });
    await expectRefused(
      () => desk.submit(`/admin/shop/profile/${boss.id}/change/`, { phone: '2' }),
      'is a superuser',
    );
    await expectRefused(() => desk.submit(`/admin/shop/profile/${boss.id}/delete/`), 'is a superuser');

    await after(desk, await add(peer));
    await after(desk, await edit(desk, `/admin/shop/profile/${peer.id}/change/`, { phone: '2' }));
    expect((await site.row('profile', peer.id, 'user_id')).phone).toBe('2');
  });
});

describe('on one object', () => {
  it('grants and removes what is held, for a user and a group', async () => {
    const [{ id }, user] = [await site.insert('product', {}), await site.user()];
    const page = `/admin/shop/product/${id}/permissions/`;
    await site.createGroup('Sharers');
    await desk.submit(page, { kind: 'group', holder: 'Sharers', permissions: 'shop.change_product' });
    const granted = await desk.submit(page, {
      kind: 'user',
      holder: user.username,
      permissions: 'shop.change_product',
    });
    expect(await after(desk, granted)).toMatch(
      new RegExp(`${user.username} user shop.change_product.*Sharers group shop.change_product`),
    );

    const deleter = await site.staff(['shop.delete_product']);
    expect(textOf(await deleter.open(`/admin/shop/product/${id}/delete/`))).toContain('2 grants on it');

    await after(desk, await desk.submit(page, { remove: `user:${user.id}:shop.change_product` }));
    expect(await site.row('guardian_userobjectpermission', user.id, 'user_id')).toBeUndefined();
    await expectRefused(
      () => desk.submit(page, { holder: 'nobody', permissions: 'shop.change_product' }),
      'no user “nobody”',
      400,
    );
    await expectRefused(
      () => desk.submit(page, { holder: user.username, permissions: 'shop.view_tag' }),
      'Tick the',
      400,
    );
  });

  it('refuses to grant or remove what is not held there, and to touch a superior', async () => {
    const [mine, other, user] = [
      await site.insert('product', {}),
      await site.insert('product', {}),
      await site.user(),
    ];
    const sharer = await site.staff(['shop.change_product']);
    await grantOn(mine.id, LACKED, sharer.account);
    const post = (id: number, form: any) => sharer.submit(`/admin/shop/product/${id}/permissions/`, form);

    await expectRefused(
      () => post(other.id, { holder: user.username, permissions: LACKED }),
      'what you do not hold',
    );
    await after(sharer, await post(mine.id, { holder: user.username, permissions: LACKED }));
    await grantOn(other.id, LACKED, user);
    await expectRefused(
      () => post(other.id, { remove: `user:${user.id}:${LACKED}` }),
      'what you do not hold',
    );
    await expectRefused(
      () => post(mine.id, { remove: `user:${user.id}:${LACKED}` }),
      'holds permissions that you do not',
    );
  });

  it('refuses to name an author whom a rule would give more', async () => {
    const { id } = await site.insert('review', {
      title: 'Theirs',
      product_id: (await site.insert('product', {})).id,
    });
    const page = `/admin/shop/review/${id}/change/`;
    await expectRefused(() => edit(desk, page, { author: String(desk.account.id) }), 'shop.delete_review');
    await after(desk, await edit(desk, page, { title: 'Corrected' }));
  });
});

describe('the last active superuser', () => {
  async function onlySuperusers(count: number) {
    await site.sql('update auth_user set is_superuser = false');
    await site.user({ isSuperuser: true, isActive: false });
    return Promise.all(Array.from({ length: count }, () => site.staff([], { isSuperuser: true })));
  }

  it('cannot be removed in any way', async () => {
    const root = (await onlySuperusers(1))[0]!;
    const team = await site.insert('team', { name: 'T', robot_id: root.account.id });
    const refused = (post: () => Promise<Answer>) => expectRefused(post, 'last active superuser', 409);
    for (const flag of ['isSuperuser', 'isActive', 'isStaff'])
      await refused(() => edit(root, userPage(root.account), { [flag]: [] }));
    await refused(() => root.submit(userPage(root.account, 'delete')));
    await refused(() =>
      root.submit('/admin/auth/user/', { action: 'deactivate', selected: String(root.account.id) }),
    );
    await refused(() => root.submit(`/admin/shop/team/${team.id}/delete/`));
    await expectRefused(
      () => root.submit(userPage(root.account, 'disable_password')),
      'your own password',
      409,
    );
  });

  it('remains when all of them leave at once', async () => {
    const roots = await onlySuperusers(4);
    const answers = await Promise.all(roots.map((root) => root.submit(userPage(root.account, 'delete'))));
    expect(answers.map(({ status }) => status).sort()).toEqual([302, 302, 302, 409]);
    expect(await site.sql('select from auth_user where is_superuser and is_active')).toHaveLength(1);
  });
});
