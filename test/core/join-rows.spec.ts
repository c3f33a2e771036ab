import { Group, PermissionRepository, User } from 'nestjs-contrib-auth';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { startApp, type TestApp } from '../support/app.js';

let app: TestApp;
let made = 0;
beforeAll(async () => {
  app = await startApp();
});
afterAll(() => app.close());

const either = [true, false];
const cases = either.flatMap((userLoaded) =>
  either.flatMap((groupLoaded) =>
    either.flatMap((isMember) =>
      either.map((fromGroup) => ({ userLoaded, groupLoaded, isMember, fromGroup })),
    ),
  ),
);

it.each(cases)(
  'stores and records a membership once: %o',
  async ({ userLoaded, groupLoaded, isMember, fromGroup }) => {
    const name = `n${++made}`;
    await app.createGroup(name);
    const { id } = await app.createUser(name, { groups: isMember ? [name] : [] });
    await app.inContext(async (em) => {
      const user = await em.findOneOrFail(User, id);
      const group = await em.findOneOrFail(Group, { name });
      if (userLoaded) await user.groups.init();
      if (groupLoaded) await group.users.init();
      if (fromGroup) group.users.add(user);
      else user.groups.add(group);
      await em.flush();
      await em.flush();
    });
    expect(await app.database.query('select from auth_user_groups where user_id = $1', [id])).toHaveLength(1);
    const recorded = `select from nest_auth_audit_entry where action = 'group_added' and details ->> 'group' = $1`;
    expect(await app.database.query(recorded, [name])).toHaveLength(1);
  },
);

it('takes a permission that is held already, on a collection that is not loaded', async () => {
  const { id } = await app.createUser('holder', { permissions: ['auth.view_user'] });
  await app.inContext(async (em) => {
    const user = await em.findOneOrFail(User, id);
    for (const name of ['auth.view_user', 'auth.add_user'])
      user.userPermissions.add((await app.get(PermissionRepository).findByName(name))!);
    await em.flush();
    expect(await user.getUserPermissions()).toEqual(new Set(['auth.view_user', 'auth.add_user']));
  });
});
