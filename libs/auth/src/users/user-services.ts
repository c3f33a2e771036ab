import type { EntityManager } from '@mikro-orm/core';
import { ConfigurationError } from '../errors.js';
import type { AnonymousUser } from './anonymous-user.js';
import type { NewUser } from './user.repository.js';
import type { User } from './user.entity.js';

export type PermissionList = 'getUserPermissions' | 'getGroupPermissions' | 'getAllPermissions';

export interface PermissionChecks {
  hasPerm(user: User | AnonymousUser, perm: string, obj?: object): Promise<boolean>;
  hasModulePerms(user: User | AnonymousUser, app: string): Promise<boolean>;
  list(which: PermissionList, user: User | AnonymousUser, obj?: object): Promise<Set<string>>;
}

/** What the methods of `User` and its repository need from their app. The ORM builds both, not Nest. */
export interface UserServices {
  readonly permissions: PermissionChecks;
  makePassword(raw: string): Promise<string>;
  checkPassword(user: User, raw: string): Promise<boolean>;
  create(em: EntityManager, user: NewUser): Promise<User>;
  findByUsername(em: EntityManager, username: string): Promise<User | null>;
  getProfile(user: User): Promise<object | null>;
  addMessage(user: User, text: string): Promise<void>;
  takeMessages(user: User): Promise<string[]>;
  sendMail(mail: { to: string; subject: string; text: string; from?: string }): Promise<void>;
}

// By the ORM's configuration, which its EntityManagers share: two apps in one process never meet.
const byOrm = new WeakMap<object, UserServices>();

export function provideUserServices(em: EntityManager, services: UserServices): void {
  byOrm.set(em.config, services);
}

export function findUserServices(em: EntityManager | undefined): UserServices | undefined {
  return em && byOrm.get(em.config);
}

export function userServices(em: EntityManager | undefined): UserServices {
  const services = findUserServices(em);
  if (services) return services;
  throw new ConfigurationError(
    em
      ? 'This ORM has no AuthModule. Import AuthModule.forRoot() beside MikroOrmModule.'
      : 'This user belongs to no EntityManager. Load it, or create it with UserRepository.createUser.',
  );
}

export async function hasEvery(
  perms: Iterable<string>,
  has: (perm: string) => Promise<boolean>,
): Promise<boolean> {
  if (typeof perms === 'string')
    throw new TypeError('hasPerms takes a list. For one permission, use hasPerm.');
  for (const perm of perms) if (!(await has(perm))) return false;
  return true;
}
