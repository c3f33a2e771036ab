import type { EntityName, ObjectQuery } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { AuditTrail, type NewAuditEntry } from '../audit/audit-trail.js';
import { Database } from '../database/database.js';
import { parseOptions } from '../options/parse-options.js';
import { Group } from '../permissions/group.entity.js';
import { AnonymousUser } from '../users/anonymous-user.js';
import { User } from '../users/user.entity.js';
import { ObjectFilter } from './object-filter.js';
import { HOLDER_KINDS, type HolderKind, ObjectGrants, type StoredGrant } from './object-grants.js';
import { type ObjectType, ObjectTypes } from './object-types.js';
import { OrphanedGrants } from './orphaned-grants.js';

type OneOrMany<T> = T | readonly T[];

/** One stored grant. */
export interface ObjectGrant<Entity extends object = object> {
  object: Entity;
  holder: User | Group;
  /** `polls.change_poll` */
  permission: string;
}

/** They mean the same for `@PermissionRequired` and for `ObjectPermissions.where`. */
export interface PermissionMatchOptions {
  /** One of the permissions is enough. */
  any?: boolean;
  /** Whether a permission on the whole model counts for each of its objects. Default: true. */
  acceptGlobal?: boolean;
}

const matchOptions = z.strictObject({
  any: z.boolean().default(false),
  acceptGlobal: z.boolean().default(true),
});

/** Grants on single objects, and lists filtered by them. It needs `objectBackend()`. */
@Injectable()
export class ObjectPermissions {
  constructor(
    private readonly db: Database,
    private readonly types: ObjectTypes,
    private readonly grants: ObjectGrants,
    private readonly filter: ObjectFilter,
    private readonly orphans: OrphanedGrants,
    private readonly audit: AuditTrail,
  ) {}

  /**
   * Gives each holder each permission on each object, all or nothing. Returns how many grants are new.
   *
   * @example await objectPermissions.assign('polls.change_poll', [alice, editors], poll);
   */
  assign(
    perms: OneOrMany<string>,
    holders: OneOrMany<User | Group>,
    objects: OneOrMany<object>,
  ): Promise<number> {
    return this.change('assign', perms, holders, objects);
  }

  /** Undoes `assign`, and returns how many grants there were. What a group or a rule gives a user stays. */
  remove(
    perms: OneOrMany<string>,
    holders: OneOrMany<User | Group>,
    objects: OneOrMany<object>,
  ): Promise<number> {
    return this.change('remove', perms, holders, objects);
  }

  /** Who holds what by a stored grant: users first, then groups. Rules and superusers are not listed. */
  async grantsOn<Entity extends object>(objects: OneOrMany<Entity>): Promise<ObjectGrant<Entity>[]> {
    const found: (StoredGrant & { object: Entity })[] = [];
    for (const [type, byKey] of this.byType(objects, 'ObjectPermissions.grantsOn')) {
      for (const grant of await this.grants.on(type, [...byKey.keys()])) {
        found.push({ ...grant, object: byKey.get(grant.key) as Entity });
      }
    }
    const holders = await this.holdersOf(found);
    return found.flatMap(({ object, kind, holderId, permission }) => {
      const holder = holders[kind].get(holderId);
      return holder ? [{ object, holder, permission }] : [];
    });
  }

  /**
   * The condition for the objects that `@PermissionRequired` would let this user at. Use it at once: do not keep it.
   *
   * @example em.findAndCount(Poll, await objectPermissions.where(user, 'polls.view_poll', Poll), { limit: 20 })
   */
  async where<Entity extends object>(
    user: User | AnonymousUser,
    perms: OneOrMany<string>,
    entity: EntityName<Entity>,
    options?: PermissionMatchOptions,
  ): Promise<ObjectQuery<Entity>> {
    const where = 'ObjectPermissions.where';
    this.types.requireEnabled(where);
    if (!(user instanceof User || user instanceof AnonymousUser)) {
      throw new TypeError(`${where} takes a User or an AnonymousUser, as @CurrentUser() gives.`);
    }
    const names = permissionNames(perms, where);
    if (names.length === 0) throw new TypeError(`${where} needs at least one permission.`);
    const type = this.types.require(entity as EntityName<object>, where);
    const condition = await this.filter.where(user, names, type, parseOptions(where, matchOptions, options));
    return condition as ObjectQuery<Entity>;
  }

  /** Deletes the grants whose object went by `nativeDelete`, raw SQL or a cascade. Returns how many. */
  async removeOrphans(): Promise<number> {
    return (await this.orphans.remove()).reduce((sum, { count }) => sum + count, 0);
  }

  private async change(
    verb: 'assign' | 'remove',
    perms: OneOrMany<string>,
    holders: OneOrMany<User | Group>,
    objects: OneOrMany<object>,
  ): Promise<number> {
    const where = `ObjectPermissions.${verb}`;
    const byType = this.byType(objects, where);
    const names = permissionNames(perms, where);
    const byKind = holdersByKind(listOf(holders), where);

    return this.db.transaction(async (em) => {
      let count = 0;
      for (const [type, byKey] of byType) {
        const permissions = await this.grants.named(type, names, where);
        for (const kind of HOLDER_KINDS.filter((kind) => byKind[kind].size > 0)) {
          const set = { kind, holderIds: [...byKind[kind].keys()], permissions, keys: [...byKey.keys()] };
          const changed = await this.grants[verb === 'assign' ? 'insert' : 'delete'](set, em);
          const action = verb === 'assign' ? 'object_permission_added' : 'object_permission_removed';
          await this.audit.recordAll(auditEntries(action, changed, byKind[kind]), em);
          count += changed.length;
        }
      }
      return count;
    });
  }

  private byType<Entity extends object>(
    objects: OneOrMany<Entity>,
    where: string,
  ): Map<ObjectType, Map<string, Entity>> {
    this.types.requireEnabled(where);
    const byType = new Map<ObjectType, Map<string, Entity>>();
    for (const object of listOf(objects)) {
      const { type, key } = this.types.requireRefTo(object, where);
      byType.set(type, (byType.get(type) ?? new Map<string, Entity>()).set(key, object));
    }
    return byType;
  }

  private async holdersOf(grants: readonly StoredGrant[]): Promise<Holders> {
    const em = this.db.em();
    const load = async (kind: HolderKind, entity: typeof User | typeof Group): Promise<(User | Group)[]> => {
      const ids = new Set(grants.filter((grant) => grant.kind === kind).map((grant) => grant.holderId));
      return ids.size > 0 ? this.db.inTime(em.find<User | Group>(entity, [...ids], { filters: false })) : [];
    };
    return holdersByKind([...(await load('user', User)), ...(await load('group', Group))], 'grantsOn');
  }
}

type Holders = Record<HolderKind, Map<number, User | Group>>;

function listOf<T>(value: OneOrMany<T>): readonly T[] {
  return Array.isArray(value) ? (value as readonly T[]) : [value as T];
}

function permissionNames(perms: OneOrMany<string>, where: string): readonly string[] {
  const names = listOf(perms);
  if (names.every((name) => typeof name === 'string')) return names;
  throw new TypeError(`${where} takes permissions by name, as in "polls.change_poll".`);
}

function holdersByKind(holders: readonly (User | Group)[], where: string): Holders {
  const byKind: Holders = { user: new Map(), group: new Map() };
  for (const holder of holders) {
    if (!(holder instanceof User || holder instanceof Group) || !Number.isSafeInteger(holder.id)) {
      throw new TypeError(`${where} takes users and groups that are stored. Flush a new one first.`);
    }
    byKind[holder instanceof User ? 'user' : 'group'].set(holder.id, holder);
  }
  return byKind;
}

/** One for each holder and permission, however many objects there are. */
function auditEntries(
  action: string,
  grants: readonly StoredGrant[],
  holders: ReadonlyMap<number, User | Group>,
): NewAuditEntry[] {
  const entries = new Map<string, NewAuditEntry & { details: { permission: string; objects: string[] } }>();
  for (const { holderId, permission, key } of grants) {
    const id = `${holderId} ${permission}`;
    const entry = entries.get(id) ?? {
      action,
      target: holders.get(holderId),
      details: { permission, objects: [] },
    };
    entry.details.objects.push(key);
    entries.set(id, entry);
  }
  return [...entries.values()];
}
