import type { ModuleRef } from '@nestjs/core';
import { z } from 'zod';
import { BackendFactory, type BuiltInBackend } from '../backends/auth-backend.js';
import { Database } from '../database/database.js';
import { parseOptions } from '../options/parse-options.js';
import { Schema } from '../schema/schema.js';
import type { AnonymousUser } from '../users/anonymous-user.js';
import { isRealSuperuser } from '../users/user-state.js';
import { User } from '../users/user.entity.js';
import { DeletedObjectsSubscriber } from './deleted-objects.subscriber.js';
import { ObjectGrants } from './object-grants.js';
import { rulesOf, selectedByRules } from './object-rules.js';
import { type ObjectRef, ObjectTypes } from './object-types.js';

type Anyone = User | AnonymousUser;

export interface ObjectBackendOptions {
  /** The anonymous hold this user's object grants. django-guardian calls it `AnonymousUser`. Default: they hold none. */
  anonymousUsername?: string;
}

const NAME = 'object';
const schema = z.strictObject({ anonymousUsername: z.string().min(1).optional() });

/**
 * Grants permissions on single objects, from django-guardian's tables and from the `rules` of `defineApp`.
 *
 * @example AuthModule.forRoot({ backends: [modelBackend(), objectBackend()] })
 */
export function objectBackend(options?: ObjectBackendOptions): BackendFactory {
  const { anonymousUsername } = parseOptions('objectBackend', schema, options);
  return new BackendFactory(NAME, (moduleRef) => new ObjectBackend(moduleRef, anonymousUsername));
}

class ObjectBackend implements BuiltInBackend {
  readonly name = NAME;
  readonly objectsOnly = true;
  readonly supportsObjectPermissions = true;
  readonly supportsAnonymousUser: boolean;
  private readonly db: Database;
  private readonly types: ObjectTypes;
  private readonly grants: ObjectGrants;

  constructor(moduleRef: ModuleRef, anonymousUsername: string | undefined) {
    this.db = moduleRef.get(Database);
    this.types = moduleRef.get(ObjectTypes);
    this.grants = moduleRef.get(ObjectGrants);
    this.supportsAnonymousUser = anonymousUsername !== undefined;

    this.types.enabled = true;
    this.grants.anonymousUsername = anonymousUsername;
    moduleRef.get(Schema).useObjectGrants();
    this.db.orm.em
      .getEventManager()
      .registerSubscriber(new DeletedObjectsSubscriber(this.types, this.grants));
  }

  async hasPerm(user: Anyone, perm: string, obj?: object): Promise<boolean> {
    const ref = obj && this.types.refTo(obj);
    if (!ref) return false;
    const sources = await this.grants.sourcesOf(user, ref);
    return sources.some(({ permission }) => permission === perm) || this.meetsRule(user, perm, ref);
  }

  /** What the rules give counts as the user's own. */
  async getUserPermissions(user: Anyone, obj?: object): Promise<string[]> {
    const ref = obj && this.types.refTo(obj);
    if (!ref) return [];
    const names = await this.granted(user, ref, 'directly');
    for (const [name] of rulesOf(ref.type)) {
      if (!names.includes(name) && (await this.meetsRule(user, name, ref))) names.push(name);
    }
    return names;
  }

  async getGroupPermissions(user: Anyone, obj?: object): Promise<string[]> {
    const ref = obj && this.types.refTo(obj);
    return ref ? this.granted(user, ref, 'through groups') : [];
  }

  private async granted(user: Anyone, ref: ObjectRef, way: 'directly' | 'through groups'): Promise<string[]> {
    if (user instanceof User && isRealSuperuser(user)) {
      return (await this.grants.permissionsOf(ref.type)).map(({ name }) => name);
    }
    return (await this.grants.sourcesOf(user, ref))
      .filter(({ groupId }) => (groupId === null) === (way === 'directly'))
      .map(({ permission }) => permission);
  }

  /** The stored row decides, as it does for a list. On a fork, the query flushes none of the caller's changes. */
  private async meetsRule(user: Anyone, perm: string, { type, key }: ObjectRef): Promise<boolean> {
    const selection = await selectedByRules(type, perm, user);
    if (typeof selection === 'boolean') return selection;
    const where = { $and: [type.key.among([key]), selection] };
    const count = this.db.aside(this.db.em(), (em) =>
      em.count(type.meta.class, where, { connectionType: 'write' }),
    );
    return (await this.db.inTime(count)) > 0;
  }
}
