import type { ModuleRef } from '@nestjs/core';
import { StoredGrants } from '../permissions/stored-grants.js';
import type { User } from '../users/user.entity.js';
import type { BuiltInBackend } from './auth-backend.js';

/** Grants what the database does: a user's own permissions and their groups'. Nothing to the anonymous, or on an object. */
export abstract class StoredGrantsBackend implements BuiltInBackend {
  private readonly grants: StoredGrants;

  constructor(
    readonly name: string,
    moduleRef: ModuleRef,
  ) {
    this.grants = moduleRef.get(StoredGrants);
  }

  hasPerm(user: User, perm: string): Promise<boolean> {
    return this.grants.holds(user, perm);
  }

  async getUserPermissions(user: User): Promise<Iterable<string>> {
    return (await this.grants.of(user)).direct;
  }

  async getGroupPermissions(user: User): Promise<Iterable<string>> {
    return (await this.grants.of(user)).throughGroups;
  }
}
