import { randomBytes } from 'node:crypto';
import type { INestApplicationContext } from '@nestjs/common';
import {
  Database,
  Group,
  ObjectPermissions,
  type Permission,
  PermissionCatalogue,
  PermissionRepository,
  User,
  type UserExtras,
  UserRepository,
} from '#auth';

type Names = string | readonly string[];

export interface TestUserOptions extends Omit<UserExtras, 'groups' | 'userPermissions'> {
  /** Default: a name that no other user has. */
  username?: string;
  /** Default: an address under `example.test` that no other user has. */
  email?: string;
  /** Default: an unusable one, which costs no hash. */
  password?: string;
  /** As in `polls.can_vote`. */
  permissions?: readonly string[];
  /** A name that no group has yet makes one. */
  groups?: readonly (Group | string)[];
}

/**
 * Saves an active user, as `UserRepository.createUser` does. It needs no ORM context.
 *
 * @example const voter = await createUser(app, { permissions: ['polls.can_vote'] });
 */
export function createUser(app: INestApplicationContext, options: TestUserOptions = {}): Promise<User> {
  const unique = uniqueName('user');
  const { username = unique, email = `${unique}@example.test`, password, ...rest } = options;
  const { permissions = [], groups = [], ...extra } = rest;
  return app.get(Database).inContext(async () => {
    const userPermissions = await permissionsNamed(app, permissions, 'createUser');
    const memberOf: Group[] = [];
    for (const group of groups)
      memberOf.push(typeof group === 'string' ? await groupNamed(app, group) : group);
    return app
      .get(UserRepository)
      .createUser(username, email, password, { ...extra, userPermissions, groups: memberOf });
  });
}

/** Saves a group. Its name is by default one that no other group has. */
export function createGroup(
  app: INestApplicationContext,
  { name = uniqueName('group'), permissions = [] }: { name?: string; permissions?: readonly string[] } = {},
): Promise<Group> {
  const db = app.get(Database);
  return db.inContext(async () => {
    const granted = await permissionsNamed(app, permissions, 'createGroup');
    const group = db.em().create(Group, { name, permissions: granted });
    await db.em().persist(group).flush();
    return group;
  });
}

/**
 * Gives a user or group permissions, on the whole model or on the given objects. They hold from the next request on.
 *
 * @example await grant(app, alice, 'polls.change_poll', poll);
 */
export async function grant(
  app: INestApplicationContext,
  holder: User | Group,
  permissions: Names,
  ...objects: object[]
): Promise<void> {
  if (!(holder instanceof User || holder instanceof Group) || !holder.id) {
    throw new TypeError('grant needs a saved User or Group.');
  }
  if (objects.length > 0) {
    await app.get(ObjectPermissions).assign(permissions, holder, objects);
    return;
  }
  await app.get(Database).transaction(async (em) => {
    const granted = await permissionsNamed(app, permissions, 'grant');
    const held =
      holder instanceof User
        ? (await em.findOneOrFail(User, holder.id, { populate: ['userPermissions'] })).userPermissions
        : (await em.findOneOrFail(Group, holder.id, { populate: ['permissions'] })).permissions;
    held.add(granted);
  });
}

/** A typo would otherwise pass for a test of a refusal. */
async function permissionsNamed(
  app: INestApplicationContext,
  names: Names,
  where: string,
): Promise<Permission[]> {
  const found: Permission[] = [];
  for (const name of [names].flat()) {
    const permission = await app.get(PermissionRepository).findByName(name);
    if (permission) found.push(permission);
    else await app.get(PermissionCatalogue).requireKnown([[name, where]]);
  }
  return found;
}

async function groupNamed(app: INestApplicationContext, name: string): Promise<Group> {
  const db = app.get(Database);
  // Users of one new group are often made at once.
  await db.query(`insert into ${db.table(Group)} (name) values (?) on conflict do nothing`, [name], db.em());
  return db.em().findOneOrFail(Group, { name });
}

function uniqueName(kind: string): string {
  return `${kind}-${randomBytes(6).toString('hex')}`;
}
