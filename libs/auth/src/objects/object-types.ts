import { type EntityMetadata, type EntityName, Reference, Utils, wrap } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { ConfigurationError } from '../errors.js';
import type { Model } from '../permissions/define-app.js';
import { PermissionCatalogue } from '../permissions/permission-catalogue.js';
import { ObjectKey } from './object-key.js';

/** An entity whose objects can take grants. */
export interface ObjectType {
  readonly meta: EntityMetadata;
  readonly key: ObjectKey;
  /** Those declared with this entity, or with one that it extends. */
  readonly models: readonly Model[];
}

/** One object, as grants refer to it. */
export interface ObjectRef {
  readonly type: ObjectType;
  readonly key: string;
}

/** Ties the host's entities to the models of `defineApp`. */
@Injectable()
export class ObjectTypes {
  /** Whether `objectBackend()` is among the backends. */
  enabled = false;
  /** A text says why the entity has no type. */
  private readonly known = new Map<EntityMetadata, ObjectType | string>();

  constructor(
    private readonly db: Database,
    private readonly catalogue: PermissionCatalogue,
  ) {}

  find(entity: EntityName<object>): ObjectType | undefined {
    const type = this.lookUp(entity);
    return typeof type === 'string' ? undefined : type;
  }

  require(entity: EntityName<object>, where: string): ObjectType {
    const type = this.lookUp(entity);
    if (typeof type === 'string') throw new ConfigurationError(`${where}: ${type}`);
    return type;
  }

  requireEnabled(where: string): void {
    if (this.enabled) return;
    throw new ConfigurationError(
      `${where} needs objectBackend(). Add it: AuthModule.forRoot({ backends: [modelBackend(), objectBackend()] }).`,
    );
  }

  /** Undefined for anything that cannot have a grant. */
  refTo(object: object): ObjectRef | undefined {
    const entity = entityIn(object);
    const type = entity && this.find(wrap(entity, true).__meta.class);
    const key = type?.key.of(entity as object);
    return type && key !== undefined ? { type, key } : undefined;
  }

  requireRefTo(object: object, where: string): ObjectRef {
    const entity = entityIn(object);
    if (!entity) throw new TypeError(`${where} takes entities, or references to them.`);
    const type = this.require(wrap(entity, true).__meta.class, where);
    const key = type.key.of(entity);
    if (key !== undefined) return { type, key };
    throw new TypeError(
      `${where}: this ${type.meta.className} has no primary key yet, or one that does not fit into a grant ` +
        '(255 characters). Flush a new object first.',
    );
  }

  private lookUp(entity: EntityName<object>): ObjectType | string {
    const meta = this.metadata(entity);
    if (!meta) return `${Utils.className(entity)} is no entity of the ORM that AuthModule uses.`;
    let type = this.known.get(meta);
    if (!type) this.known.set(meta, (type = this.describe(meta)));
    return type;
  }

  private describe(meta: EntityMetadata): ObjectType | string {
    const models = this.catalogue.models.filter(({ entity }) => {
      const declared = entity && this.metadata(entity);
      return declared && (declared === meta || this.parentsOf(meta).includes(declared));
    });
    if (models.length === 0) {
      return `${meta.className} is the entity of no model. Declare it with defineApp and AuthModule.forFeature.`;
    }
    if (meta.virtual || meta.schema === '*') {
      return `${meta.className} has no one table of its own, so a key does not name one object.`;
    }
    const key = ObjectKey.for(meta);
    if (key) return { meta, key, models };
    return `the primary key of ${meta.className} must be one column: an integer, a UUID or text.`;
  }

  /** Only those that share its keys: the tables of a mere base class's heirs each count for themselves. */
  private parentsOf(meta: EntityMetadata): EntityMetadata[] {
    const parent = meta.extends && this.metadata(meta.extends as EntityName<object>);
    return parent && parent.root === meta.root ? [parent, ...this.parentsOf(parent)] : [];
  }

  private metadata(entity: EntityName<object>): EntityMetadata | undefined {
    return this.db.orm.getMetadata().find(entity as EntityName);
  }
}

function entityIn(object: unknown): object | undefined {
  const entity: unknown = Reference.isReference(object) ? object.unwrap() : object;
  return Utils.isEntity<object>(entity) ? entity : undefined;
}
