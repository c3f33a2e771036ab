import { type EntityName, type EventArgs, type EventSubscriber, wrap } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { ValidationFailed } from '../errors.js';
import { Schema } from '../schema/schema.js';
import { User } from './user.entity.js';

const OPTIONAL_TEXTS = ['email', 'firstName', 'lastName'] as const;

/** A Django site's own user model may let these be null, and often makes the address unique. Here, none is ''. */
@Injectable()
export class CustomColumnsSubscriber implements EventSubscriber<User> {
  constructor(
    private readonly db: Database,
    private readonly schema: Schema,
  ) {}

  getSubscribedEntities(): EntityName<User>[] {
    return [User];
  }

  onLoad({ entity }: EventArgs<User>): void {
    for (const field of OPTIONAL_TEXTS) {
      if ((entity[field] as string | null) !== null) continue;
      entity[field] = '';
      Object.assign(wrap(entity, true).__originalEntityData ?? {}, { [field]: '' });
    }
  }

  beforeCreate(args: EventArgs<User>): Promise<void> {
    return this.beforeUpdate(args);
  }

  async beforeUpdate({ entity, em, changeSet }: EventArgs<User>): Promise<void> {
    const column = this.schema.columnsOf(User).find(({ name }) => name === 'email');
    if (!column?.unique || changeSet?.payload.email === undefined) return;
    if (entity.email === '' && column.nullable) return void Object.assign(changeSet.payload, { email: null });

    const sql = `select 1 from ${this.db.table(User)} where email = ? and id is distinct from ?`;
    if ((await this.db.query(sql, [entity.email, entity.id ?? null], em)).length === 0) return;
    throw ValidationFailed.of('email', 'unique', 'Each user needs an e-mail address of their own.');
  }
}
