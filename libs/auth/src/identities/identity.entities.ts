import type { Opt } from '@mikro-orm/core';
import type { Group } from '../permissions/group.entity.js';
import type { User } from '../users/user.entity.js';

/** Ties a user to an account elsewhere. */
class AuthIdentity {
  id!: Opt<number>;
  backend!: string;
  subject!: string;
  user!: User;
}

/** A group that a backend created as the mirror of one of its own. */
class AuthMirroredGroup {
  id!: Opt<number>;
  backend!: string;
  group!: Group;
}

/** A membership that a backend made, and so may remove. */
class AuthMirroredMembership {
  id!: Opt<number>;
  backend!: string;
  user!: User;
  group!: Group;
}

export {
  AuthIdentity as Identity,
  AuthMirroredGroup as MirroredGroup,
  AuthMirroredMembership as MirroredMembership,
};
