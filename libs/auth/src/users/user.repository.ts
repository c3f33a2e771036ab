import { ContextualRepository } from '../database/contextual.repository.js';
import { makeRandomPassword } from '../passwords/index.js';
import type { Group } from '../permissions/group.entity.js';
import type { Permission } from '../permissions/permission.entity.js';
import { userServices } from './user-services.js';
import type { User } from './user.entity.js';

export interface UserExtras {
  firstName?: string;
  lastName?: string;
  isStaff?: boolean;
  isActive?: boolean;
  isSuperuser?: boolean;
  dateJoined?: Date;
  groups?: readonly Group[];
  userPermissions?: readonly Permission[];
}

export interface NewUser {
  username: string;
  email?: string | null;
  password?: string | null;
  extra?: UserExtras;
}

export class UserRepository extends ContextualRepository<User> {
  /**
   * Saves a new user. With no password it gets an unusable one. Password validators do not run.
   *
   * @throws ValidationFailed when the name is invalid, or taken in any letter case.
   */
  async createUser(
    username: string,
    email?: string | null,
    password?: string | null,
    extra?: UserExtras,
  ): Promise<User> {
    const em = this.getEntityManager();
    return userServices(em).create(em, { username, email, password, extra });
  }

  /** As `createUser`, for a user who is staff and superuser. */
  createSuperuser(
    username: string,
    email?: string | null,
    password?: string | null,
    extra?: Omit<UserExtras, 'isStaff' | 'isSuperuser'>,
  ): Promise<User> {
    return this.createUser(username, email, password, { ...extra, isStaff: true, isSuperuser: true });
  }

  /** As the login does: the exact match, else the only one in another letter case. Spaces around it are ignored. */
  async findByUsername(username: string): Promise<User | null> {
    const em = this.getEntityManager();
    return userServices(em).findByUsername(em, username);
  }

  /** By default, of letters and digits that cannot be mistaken for each other. */
  makeRandomPassword(length?: number, alphabet?: string): string {
    return makeRandomPassword(length, alphabet);
  }
}
