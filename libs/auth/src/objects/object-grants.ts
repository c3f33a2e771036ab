import type { EntityManager } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { closest } from 'fastest-levenshtein';
import { Database } from '../database/database.js';
import { sqlArray } from '../database/sql.js';
import { ConfigurationError } from '../errors.js';
import { ContentType } from '../permissions/content-type.entity.js';
import type { Model } from '../permissions/define-app.js';
import { GroupObjectGrant, UserGroup, UserObjectGrant } from '../permissions/grant.entities.js';
import { PermissionCatalogue } from '../permissions/permission-catalogue.js';
import { Permission } from '../permissions/permission.entity.js';
import type { AnonymousUser } from '../users/anonymous-user.js';
import { User } from '../users/user.entity.js';
import { rulesOf } from './object-rules.js';
import { type ObjectRef, type ObjectType, ObjectTypes } from './object-types.js';

export type HolderKind = 'user' | 'group';

/** A row of `auth_permission`. */
export interface StoredPermission {
  readonly id: number;
  readonly typeId: number;
  /** `polls.change_poll` */
  readonly name: string;
  readonly description: string;
}

export interface StoredGrant {
  readonly kind: HolderKind;
  readonly holderId: number;
  readonly permission: string;
  readonly key: string;
}

/** Each of the holders, with each of the permissions, on each of the objects. */
export interface GrantSet {
  readonly kind: HolderKind;
  readonly holderIds: readonly number[];
  readonly permissions: readonly StoredPermission[];
  readonly keys: readonly string[];
}

export const GRANT_ENTITIES = { user: UserObjectGrant, group: GroupObjectGrant } as const;
export const HOLDER_KINDS = ['user', 'group'] as const;

/** The statements on django-guardian's two tables. */
@Injectable()
export class ObjectGrants {
  /** The user whose grants the anonymous hold, if `objectBackend` names one. */
  anonymousUsername?: string;

  constructor(
    private readonly db: Database,
    private readonly types: ObjectTypes,
    private readonly catalogue: PermissionCatalogue,
  ) {}

  /** Read each time, since Django's undeclared permissions count too, and rows can be made again while we run. */
  permissionsOf({ models }: ObjectType): Promise<StoredPermission[]> {
    return this.query(
      `select id::int, type_id::int as "typeId", name, description from (${this.permissionsSql()}) p order by id`,
      [namesOf(models)],
    );
  }

  /** Refuses a name that is not one of this type's permissions. */
  async named(type: ObjectType, names: readonly string[], where: string): Promise<StoredPermission[]> {
    const all = await this.permissionsOf(type);
    const known = all.map((permission) => permission.name);
    const unknown = names.find((name) => !known.includes(name));
    if (unknown === undefined) return all.filter((permission) => names.includes(permission.name));
    throw new ConfigurationError(
      `${where}: "${unknown}" is no permission of ${type.meta.className}. Did you mean "${closest(unknown, known)}"?`,
    );
  }

  /** Whose grants count for this visitor. */
  async holderId(user: User | AnonymousUser): Promise<number | undefined> {
    if (user instanceof User) return Number.isSafeInteger(user.id) ? user.id : undefined;
    if (this.anonymousUsername === undefined) return undefined;
    const [row] = await this.query<{ id: string | number }>(
      `select id from ${this.db.table(User)} where username = ? and is_active`,
      [this.anonymousUsername],
    );
    return row && Number(row.id);
  }

  /** What a user is granted on one object. `groupId` is null for a grant of their own. */
  async sourcesOf(
    user: User | AnonymousUser,
    { type, key }: ObjectRef,
  ): Promise<{ permission: string; groupId: number | null }[]> {
    const userId = await this.holderId(user);
    if (userId === undefined) return [];
    return this.query(
      `select p.name as permission, g.group_id::int as "groupId" from (${this.permissionsSql()}) p
       join (${this.heldSql(userId)}) g on g.permission_id = p.id and g.content_type_id = p.type_id
       where g.object_pk = ?`,
      [namesOf(type.models), key],
    );
  }

  /** The permissions that a user is granted on some object, and those that a rule may give. */
  async heldSomewhere(user: User): Promise<Set<string>> {
    const userId = this.types.enabled && user.isActive ? await this.holderId(user) : undefined;
    if (userId === undefined) return new Set();
    const { models } = this.catalogue;
    const rows = await this.query<{ name: string }>(
      `select name from (${this.permissionsSql()}) p where id in (select permission_id from (${this.heldSql(userId)}) g)`,
      [namesOf(models)],
    );
    return new Set([...rows.map((row) => row.name), ...rulesOf({ models }).map(([name]) => name)]);
  }

  /** A query, with no parameters, for the `object_pk` of each object on which a user is granted one of these. */
  keysSql(userId: number, permissions: readonly StoredPermission[]): string {
    const isWanted = permissions.map(
      ({ id, typeId }) => `permission_id = ${id} and content_type_id = ${typeId}`,
    );
    return `select object_pk from (${this.heldSql(userId)}) held where ${isWanted.join(' or ')}`;
  }

  /** Every grant on these objects. */
  async on({ models }: ObjectType, keys: readonly string[]): Promise<StoredGrant[]> {
    const grants = HOLDER_KINDS.map(
      (kind) => `select '${kind}' as kind, ${kind}_id as holder_id, permission_id, content_type_id, object_pk
        from ${this.table(kind)}`,
    );
    const rows = await this.query<StoredGrant>(
      `select g.kind, g.holder_id as "holderId", p.name as permission, g.object_pk as key
       from (${this.permissionsSql()}) p
       join (${grants.join(' union all ')}) g on g.permission_id = p.id and g.content_type_id = p.type_id
       where g.object_pk = any(?::text[]) order by g.kind desc, g.holder_id, p.name`,
      [namesOf(models), sqlArray(keys)],
    );
    return rows.map((row) => ({ ...row, holderId: Number(row.holderId) }));
  }

  /** Returns those that were not there yet. The order keeps two concurrent calls from a deadlock. */
  insert(set: GrantSet, em: EntityManager): Promise<StoredGrant[]> {
    return this.write(
      `insert into ${this.table(set.kind)} (${set.kind}_id, permission_id, content_type_id, object_pk)
       select h, p.id, p.content_type_id, k
       from unnest(?::bigint[]) h, ${this.db.table(Permission)} p, unnest(?::text[]) k
       where p.id = any(?::bigint[]) order by h, p.id, k on conflict do nothing`,
      set,
      em,
    );
  }

  /** Returns those that were there. */
  delete(set: GrantSet, em: EntityManager): Promise<StoredGrant[]> {
    return this.write(
      `delete from ${this.table(set.kind)}
       where ${set.kind}_id = any(?::bigint[]) and object_pk = any(?::text[]) and permission_id = any(?::bigint[])`,
      set,
      em,
    );
  }

  async deleteAllOn({ models }: ObjectType, keys: readonly string[], em: EntityManager): Promise<void> {
    for (const kind of HOLDER_KINDS) {
      await this.db.slowQuery(
        `delete from ${this.table(kind)} g using ${this.db.table(ContentType)} t
         where t.id = g.content_type_id and t.app_label || '.' || t.model = any(?::text[])
           and g.object_pk = any(?::text[])`,
        [namesOf(models), sqlArray(keys)],
        em,
      );
    }
  }

  table(kind: HolderKind): string {
    return this.db.table(GRANT_ENTITIES[kind]);
  }

  private async write(sql: string, set: GrantSet, em: EntityManager): Promise<StoredGrant[]> {
    const { kind, holderIds, permissions, keys } = set;
    const names = new Map(permissions.map(({ id, name }) => [id, name]));
    const rows = await this.db.slowQuery<{ holder_id: string; permission_id: string; key: string }>(
      `${sql} returning ${kind}_id as holder_id, permission_id, object_pk as key`,
      [sqlArray(holderIds), sqlArray(keys), sqlArray([...names.keys()])],
      em,
    );
    return rows.map(({ holder_id, permission_id, key }) => ({
      kind,
      holderId: Number(holder_id),
      permission: names.get(Number(permission_id)) as string,
      key,
    }));
  }

  /** Takes `namesOf` the models as its parameter. */
  private permissionsSql(): string {
    return `select p.id, t.id as type_id, t.app_label || '.' || p.codename as name, p.name as description
      from ${this.db.table(ContentType)} t join ${this.db.table(Permission)} p on p.content_type_id = t.id
      where t.app_label || '.' || t.model = any(?::text[])`;
  }

  /** A user's own grants and their groups'. The check and the list both read from this. */
  private heldSql(userId: number): string {
    return `select permission_id, content_type_id, object_pk, null::bigint as group_id
      from ${this.table('user')} where user_id = ${userId}
      union all select permission_id, content_type_id, object_pk, group_id::bigint from ${this.table('group')}
      where group_id = any(array(select group_id from ${this.db.table(UserGroup)}
        where ${this.db.column(UserGroup, 'user')} = ${userId}))`;
  }

  private query<Row extends object>(sql: string, params: readonly unknown[]): Promise<Row[]> {
    return this.db.query(sql, params, this.db.ambient());
  }
}

export const modelName = ({ appLabel, name }: Model): string => `${appLabel}.${name}`;

const namesOf = (models: readonly Model[]): string => sqlArray(models.map(modelName));
