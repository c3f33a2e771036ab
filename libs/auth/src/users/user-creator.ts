import type { EntityManager } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { ValidationFailed } from '../errors.js';
import { Passwords, requireAcceptablePassword } from '../passwords/index.js';
import { Group } from '../permissions/group.entity.js';
import { Permission } from '../permissions/permission.entity.js';
import { isValidUsername, MAX_USERNAME_LENGTH, normalizeEmail, normalizeUsername } from './identity.js';
import { isSearchable } from './user-finder.js';
import { User } from './user.entity.js';
import type { NewUser, UserExtras } from './user.repository.js';

const PLAIN_EXTRAS = ['firstName', 'lastName', 'isStaff', 'isActive', 'isSuperuser', 'dateJoined'];

/** The normalised name of a new local user. Stored and directory names are not held to this. */
export function requireValidUsername(typed: string): string {
  const username = isSearchable(typed) ? normalizeUsername(typed) : '';
  if (isValidUsername(username)) return username;
  const message = `A username has 1 to ${MAX_USERNAME_LENGTH} characters: letters, digits and _ @ + . - only.`;
  throw ValidationFailed.of('username', 'invalid', message);
}

@Injectable()
export class UserCreator {
  constructor(
    private readonly db: Database,
    private readonly passwords: Passwords,
  ) {}

  async create(em: EntityManager, { username, email, password, extra = {} }: NewUser): Promise<User> {
    const { groups = [], userPermissions = [], ...plain } = extra;
    const user = Object.assign(new User(), definedExtras(plain));
    user.username = requireValidUsername(username);
    if (typeof (email ?? '') !== 'string')
      throw ValidationFailed.of('email', 'invalid', 'The email must be text.');
    user.email = normalizeEmail(email ?? '');
    if (password !== undefined && password !== null) {
      requireAcceptablePassword(password);
      user.password = await this.passwords.make(password);
    }
    if ([...groups, ...userPermissions].some((entity) => !entity.id)) await em.flush();

    // Aside, so that a refusal leaves nothing in the caller's unit of work to fail again at its next flush.
    await this.db.aside(em, (fork) => {
      user.groups.set(groups.map(({ id }) => fork.getReference(Group, id)));
      user.userPermissions.set(userPermissions.map(({ id }) => fork.getReference(Permission, id)));
      return this.db.inTime(fork.persist(user).flush());
    });
    const populate = ['groups', 'userPermissions'] as const;
    return this.db.inTime(
      em.findOneOrFail(User, user.id, { populate, connectionType: 'write', filters: false }),
    );
  }
}

function definedExtras(extras: UserExtras): UserExtras {
  const entries = Object.entries(extras).filter(([, value]) => value !== undefined);
  const unknown = entries.find(([key]) => !PLAIN_EXTRAS.includes(key));
  if (unknown) throw new TypeError(`createUser: "${unknown[0]}" is not a field that "extra" can set.`);
  return Object.fromEntries(entries);
}
