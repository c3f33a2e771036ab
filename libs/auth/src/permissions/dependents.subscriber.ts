import type { EntityClass, EntityName, EventArgs, EventSubscriber } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { Schema } from '../schema/schema.js';
import { User } from '../users/user.entity.js';
import {
  GroupObjectGrant,
  GroupPermission,
  UserGroup,
  UserObjectGrant,
  UserPermission,
} from './grant.entities.js';
import { Group } from './group.entity.js';
import { Permission } from './permission.entity.js';

type Holder = User | Group | Permission;

const GRANTS: EntityClass<object>[] = [
  UserGroup,
  UserPermission,
  GroupPermission,
  UserObjectGrant,
  GroupObjectGrant,
];

/** Django's foreign keys do not cascade: Django deletes the dependent rows itself, and so must we. */
@Injectable()
export class DependentsSubscriber implements EventSubscriber<Holder> {
  constructor(
    private readonly db: Database,
    private readonly schema: Schema,
  ) {}

  getSubscribedEntities(): EntityName<Holder>[] {
    return [User, Group, Permission];
  }

  async beforeDelete({ entity, em }: EventArgs<Holder>): Promise<void> {
    const property = entity instanceof User ? 'user' : entity instanceof Group ? 'group' : 'permission';
    const columns = GRANTS.filter(
      (grant) => this.schema.has(grant) && property in this.db.metadata(grant).properties,
    ).map((grant) => [this.db.table(grant), this.db.column(grant, property)]);
    if (entity instanceof User && this.schema.adminLog) columns.push([this.schema.adminLog, 'user_id']);
    for (const [table, column] of columns) {
      await this.db.query(`delete from ${table} where ${column} = ?`, [entity.id], em);
    }
  }
}
