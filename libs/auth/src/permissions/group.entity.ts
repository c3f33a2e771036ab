import { Collection, EntityRepositoryType, type Opt } from '@mikro-orm/core';
import type { User } from '../users/user.entity.js';
import type { GroupRepository } from './group.repository.js';
import type { Permission } from './permission.entity.js';

// MikroORM 6 tells entities apart by class name, and the host may have a Group of its own.
class AuthGroup {
  declare [EntityRepositoryType]?: GroupRepository;

  id!: Opt<number>;
  name!: string;
  permissions = new Collection<Permission>(this);
  users = new Collection<User>(this);

  toString(): string {
    return this.name;
  }
}

/** A label on users, who all hold its permissions. */
export { AuthGroup as Group };
