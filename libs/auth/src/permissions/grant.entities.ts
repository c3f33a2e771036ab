import type { Opt } from '@mikro-orm/core';
import type { User } from '../users/user.entity.js';
import type { ContentType } from './content-type.entity.js';
import type { Group } from './group.entity.js';
import type { Permission } from './permission.entity.js';

// Django's join tables have an id of their own, so each needs an entity.

class AuthUserGroup {
  id!: Opt<number>;
  user!: User;
  group!: Group;
}

class AuthUserPermission {
  id!: Opt<number>;
  user!: User;
  permission!: Permission;
}

class AuthGroupPermission {
  id!: Opt<number>;
  group!: Group;
  permission!: Permission;
}

class AuthUserObjectGrant {
  id!: Opt<number>;
  objectPk!: string;
  contentType!: ContentType;
  permission!: Permission;
  user!: User;
}

class AuthGroupObjectGrant {
  id!: Opt<number>;
  objectPk!: string;
  contentType!: ContentType;
  group!: Group;
  permission!: Permission;
}

export {
  AuthGroupObjectGrant as GroupObjectGrant,
  AuthGroupPermission as GroupPermission,
  AuthUserGroup as UserGroup,
  AuthUserObjectGrant as UserObjectGrant,
  AuthUserPermission as UserPermission,
};
