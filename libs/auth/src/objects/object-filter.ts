import type { FilterQuery } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import type { AnonymousUser } from '../users/anonymous-user.js';
import { isRealSuperuser, stateOf } from '../users/user-state.js';
import { User } from '../users/user.entity.js';
import { ObjectGrants, type StoredPermission } from './object-grants.js';
import { combine, selectedByRules, type Selection } from './object-rules.js';
import type { ObjectType } from './object-types.js';

type Anyone = User | AnonymousUser;

/** Up to this many granted keys are written into the condition. */
const MAX_LISTED_KEYS = 1000;

/** Says in SQL what the guard decides object by object. */
@Injectable()
export class ObjectFilter {
  constructor(
    private readonly db: Database,
    private readonly grants: ObjectGrants,
  ) {}

  async where(
    user: Anyone,
    names: readonly string[],
    type: ObjectType,
    { any, acceptGlobal }: { any: boolean; acceptGlobal: boolean },
  ): Promise<FilterQuery<object>> {
    const stored = await this.grants.named(type, names, 'ObjectPermissions.where');
    const selections: Selection[] = [];
    for (const name of names) {
      const rows = stored.filter((permission) => permission.name === name);
      const isGlobal = acceptGlobal && (await user.hasPerm(name));
      selections.push(isGlobal || (await this.select(user, name, rows, type, any && names.length > 1)));
    }
    const selection = combine(any ? '$or' : '$and', selections);
    // Under `$and`, it survives being spread beside the caller's own `id` or `$or`.
    return selection === true ? {} : { $and: [selection || type.key.among([])] };
  }

  private async select(
    user: Anyone,
    name: string,
    rows: readonly StoredPermission[],
    type: ObjectType,
    isUnderOr: boolean,
  ): Promise<Selection> {
    if (user instanceof User) {
      if (!user.isActive || stateOf(user).narrowed?.permissions.has(name) === false) return false;
      if (isRealSuperuser(user)) return true;
    }
    const ruled = await this.db.inContext(() => selectedByRules(type, name, user));
    if (ruled === true) return true;
    return combine('$or', [await this.granted(user, rows, type, isUnderOr || ruled !== false), ruled]);
  }

  /** Beside a rule's `or`, a subquery makes PostgreSQL read the whole table, where a list of keys uses the index. */
  private async granted(
    user: Anyone,
    rows: readonly StoredPermission[],
    { key }: ObjectType,
    isUnderOr: boolean,
  ): Promise<Selection> {
    const userId = await this.grants.holderId(user);
    if (userId === undefined) return false;
    const sql = this.grants.keysSql(userId, rows);
    const found = await this.db.query<{ object_pk: string }>(
      `${sql} limit ${MAX_LISTED_KEYS + 1}`,
      [],
      this.db.ambient(),
    );
    if (found.length > MAX_LISTED_KEYS) return key.amongRows(sql, isUnderOr);
    const keys = found.map((row) => row.object_pk).filter((text) => key.parse(text) === text);
    return keys.length > 0 && key.among(keys);
  }
}
