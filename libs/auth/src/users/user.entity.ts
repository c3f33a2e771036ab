import { inspect, type InspectOptions } from 'node:util';
import { Collection, type EntityManager, EntityRepositoryType, type Hidden, type Opt } from '@mikro-orm/core';
import { checkPassword, isUsablePassword, makePassword, makeUnusablePassword } from '../passwords/index.js';
import type { Group } from '../permissions/group.entity.js';
import type { Permission } from '../permissions/permission.entity.js';
import { findUserServices, hasEvery, type UserServices, userServices } from './user-services.js';
import { managerOf, stateOf } from './user-state.js';
import type { UserRepository } from './user.repository.js';

// MikroORM 6 tells entities apart by class name, and the host may have a User of its own.
class AuthUser {
  declare [EntityRepositoryType]?: UserRepository;

  id!: Opt<number>;
  username!: string;
  firstName: Opt<string> = '';
  lastName: Opt<string> = '';
  email: Opt<string> = '';
  /** May enter the admin. */
  isStaff: Opt<boolean> = false;
  isActive: Opt<boolean> = true;
  /** Holds every permission, while active. */
  isSuperuser: Opt<boolean> = false;
  lastLogin: Date | null = null;
  dateJoined: Opt<Date> = new Date();
  groups = new Collection<Group>(this);
  userPermissions = new Collection<Permission>(this);

  constructor() {
    this.setUnusablePassword();
  }

  /** The stored hash. It is no own property, so it is not serialised, spread or logged. */
  get password(): Opt<Hidden<string>> {
    return stateOf(this).password as string;
  }

  set password(encoded: string) {
    stateOf(this).password = encoded;
  }

  get isAuthenticated(): Opt<true> {
    return true;
  }

  get isAnonymous(): Opt<false> {
    return false;
  }

  /** The name of the backend that accepted this user, if one did. */
  get backend(): string | undefined {
    return stateOf(this).backend;
  }

  getFullName(): string {
    return `${this.firstName} ${this.lastName}`.trim();
  }

  /** Does not save, and runs no validator. `null` sets an unusable password. */
  async setPassword(raw: string | null): Promise<void> {
    const services = findUserServices(managerOf(this));
    this.password = await (services && raw !== null ? services.makePassword(raw) : makePassword(raw));
  }

  /** Does not save. */
  setUnusablePassword(): void {
    this.password = makeUnusablePassword();
  }

  hasUsablePassword(): boolean {
    return isUsablePassword(this.password);
  }

  /** A match also upgrades an older stored hash. */
  checkPassword(raw: string): Promise<boolean> {
    return findUserServices(managerOf(this))?.checkPassword(this, raw) ?? checkPassword(raw, this.password);
  }

  /** Await it: a promise is truthy. */
  async hasPerm(perm: string, obj?: object): Promise<boolean> {
    return servicesOf(this).permissions.hasPerm(this, perm, obj);
  }

  hasPerms(perms: readonly string[] | ReadonlySet<string>, obj?: object): Promise<boolean> {
    return hasEvery(perms, (perm) => this.hasPerm(perm, obj));
  }

  /** Whether the user holds any permission of that app. */
  async hasModulePerms(app: string): Promise<boolean> {
    return servicesOf(this).permissions.hasModulePerms(this, app);
  }

  async getUserPermissions(obj?: object): Promise<Set<string>> {
    return servicesOf(this).permissions.list('getUserPermissions', this, obj);
  }

  async getGroupPermissions(obj?: object): Promise<Set<string>> {
    return servicesOf(this).permissions.list('getGroupPermissions', this, obj);
  }

  async getAllPermissions(obj?: object): Promise<Set<string>> {
    return servicesOf(this).permissions.list('getAllPermissions', this, obj);
  }

  /** The entity named by the `profile` option, or null if this user has none. */
  async getProfile<Profile extends object = object>(): Promise<Profile | null> {
    return (await servicesOf(this).getProfile(this)) as Profile | null;
  }

  /** Queues a message for the next page that shows them. */
  async addMessage(text: string): Promise<void> {
    await servicesOf(this).addMessage(this, text);
  }

  async getAndDeleteMessages(): Promise<string[]> {
    return servicesOf(this).takeMessages(this);
  }

  async emailUser(subject: string, message: string, from?: string): Promise<void> {
    await servicesOf(this).sendMail({ to: this.email, subject, text: message, from });
  }

  /** Flushes the user's EntityManager, with all its other changes. */
  async save(): Promise<void> {
    await requireManager(this).persist(this).flush();
  }

  async delete(): Promise<void> {
    await requireManager(this).remove(this).flush();
  }

  toString(): string {
    return this.username;
  }

  /**
   * MikroORM's own would print the hash.
   *
   * @internal
   */
  [inspect.custom](depth: number, options: InspectOptions): string {
    return `User ${inspect(Object.fromEntries(Object.entries(this)), { ...options, depth })}`;
  }
}

function servicesOf(user: AuthUser): UserServices {
  return userServices(managerOf(user));
}

function requireManager(user: AuthUser): EntityManager {
  const em = managerOf(user);
  if (!em)
    throw new Error('This user belongs to no EntityManager. Persist it, or use UserRepository.createUser.');
  return em;
}

export { AuthUser as User };
