import type { EntityClass, EntitySchema } from '@mikro-orm/core';
import { quote } from '../database/sql.js';
import { ContentType } from '../permissions/content-type.entity.js';
import {
  GroupObjectGrant,
  GroupPermission,
  UserGroup,
  UserObjectGrant,
  UserPermission,
} from '../permissions/grant.entities.js';
import { Group } from '../permissions/group.entity.js';
import { GroupRepository } from '../permissions/group.repository.js';
import { Permission } from '../permissions/permission.entity.js';
import { PermissionRepository } from '../permissions/permission.repository.js';
import { User } from '../users/user.entity.js';
import { UserRepository } from '../users/user.repository.js';
import { entitySchema, flag, id, moment, noDefault, optional, reference, varchar } from './columns.js';
import type { Layout } from './layout.js';

/** Django's and django-guardian's tables, column for column. */
export function djangoTables(layout: Layout): EntitySchema[] {
  const { schema, tables, userColumn } = layout;
  const user = (column: string) => ({ user: reference(column, User) });
  const group = () => ({ group: reference('group_id', Group) });
  const permission = () => ({ permission: reference('permission_id', Permission) });

  const joinTable = (
    entity: EntityClass<object>,
    name: string,
    sides: Record<string, object>,
  ): EntitySchema => {
    const keys = Object.keys(sides);
    const properties = { id: id(), ...sides };
    return entitySchema(entity, { name, schema, properties, unique: [keys], indexed: [keys.slice(1)] });
  };
  const objectGrants = (
    entity: EntityClass<object>,
    name: string,
    holder: Record<string, object>,
  ): EntitySchema =>
    entitySchema(entity, {
      name,
      schema,
      properties: {
        id: id(),
        objectPk: varchar('object_pk', 255),
        contentType: reference('content_type_id', ContentType),
        ...permission(),
        ...holder,
      },
      unique: [[...Object.keys(holder), 'permission', 'objectPk']],
      indexed: [['contentType', 'objectPk'], ['permission']],
    });

  return [
    entitySchema(ContentType, {
      name: tables.contentType,
      schema,
      properties: { id: id(), appLabel: varchar('app_label', 100), model: varchar('model', 100) },
      unique: [['appLabel', 'model']],
    }),
    entitySchema(Permission, {
      name: tables.permission,
      schema,
      repository: PermissionRepository,
      properties: {
        id: id(),
        name: varchar('name', 255),
        contentType: { ...reference('content_type_id', ContentType), eager: true },
        codename: varchar('codename', 100),
      },
      unique: [['contentType', 'codename']],
    }),
    entitySchema(Group, {
      name: tables.group,
      schema,
      repository: GroupRepository,
      properties: {
        id: id(),
        name: varchar('name', 150),
        permissions: manyToMany(Permission, GroupPermission),
        users: { kind: 'm:n', entity: () => User, mappedBy: 'groups', hidden: true },
      },
      unique: [['name']],
    }),
    userTable(layout),
    joinTable(GroupPermission, tables.groupPermissions, { ...group(), ...permission() }),
    joinTable(UserGroup, tables.userGroups, { ...user(userColumn), ...group() }),
    joinTable(UserPermission, tables.userPermissions, { ...user(userColumn), ...permission() }),
    objectGrants(UserObjectGrant, tables.userObjectPermission, user('user_id')),
    objectGrants(GroupObjectGrant, tables.groupObjectPermission, group()),
  ];
}

function userTable({ schema, tables, extraColumns }: Layout): EntitySchema {
  const extras = Object.entries(extraColumns).map(([fieldName, value]) => {
    const onCreate = typeof value === 'function' ? value : () => value;
    return [
      fieldName,
      { type: 'unknown', fieldName, onCreate, hidden: true, lazy: true, nullable: true },
    ] as const;
  });
  return entitySchema(User, {
    name: tables.user,
    schema,
    repository: UserRepository,
    properties: {
      ...Object.fromEntries(extras),
      id: id(),
      password: { ...varchar('password', 128), hidden: true, accessor: true },
      lastLogin: optional(moment('last_login')),
      isSuperuser: noDefault(flag('is_superuser')),
      username: varchar('username', 150),
      firstName: noDefault(varchar('first_name', 150)),
      lastName: noDefault(varchar('last_name', 150)),
      email: noDefault(varchar('email', 254)),
      isStaff: noDefault(flag('is_staff')),
      isActive: noDefault(flag('is_active')),
      dateJoined: moment('date_joined'),
      groups: { ...manyToMany(Group, UserGroup), inversedBy: 'users' },
      userPermissions: manyToMany(Permission, UserPermission),
    },
    unique: [['username']],
    indexes: ['username', 'email'].map(lowerCaseIndex),
  });
}

function manyToMany(target: EntityClass<object>, pivot: EntityClass<object>): object {
  return { kind: 'm:n', owner: true, entity: () => target, pivotEntity: () => pivot };
}

/** Without it, each login with an unknown name would read the whole table. */
function lowerCaseIndex(column: string): object {
  const name = `nest_auth_user_${column}_lower_idx`;
  // MikroORM 6 passes the table and then its columns; 7 passes them the other way round.
  const expression = (...args: { name: string; schema?: string }[]): string => {
    const [table] = args.filter((arg) => typeof arg === 'object' && !(column in arg));
    const parts = [table?.schema, table?.name].filter((part) => part !== undefined);
    return `create index ${quote(name)} on ${parts.map(quote).join('.')} (lower(${quote(column)}))`;
  };
  return { name, expression };
}
