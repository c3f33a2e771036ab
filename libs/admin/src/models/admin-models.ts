import type { EntityName } from '@mikro-orm/core';
import { Injectable, NotFoundException, type OnApplicationBootstrap } from '@nestjs/common';
import {
  ConfigurationError,
  Database,
  Group,
  type Model,
  type ObjectRule,
  Permission,
  PermissionCatalogue,
  Schema,
  User,
} from '#auth';
import { type AdminEntityOptions, AdminSettings } from '../admin-options.js';
import { AdminModel, type Layout } from './admin-model.js';
import { groupLayout, permissionLayout, userLayout } from './auth-layouts.js';
import { hostLayout } from './host-layout.js';
import { hasSimpleKey } from './keys.js';
import { describes, isOwn, type Meta } from './metadata.js';

/** The models that have pages. A wrong registration stops start-up. */
@Injectable()
export class AdminModels implements OnApplicationBootstrap {
  users!: AdminModel;
  groups!: AdminModel;
  permissions!: AdminModel;
  readonly all: AdminModel[] = [];

  constructor(
    private readonly settings: AdminSettings,
    private readonly db: Database,
    private readonly schema: Schema,
    private readonly catalogue: PermissionCatalogue,
  ) {}

  // Not sooner: the lengths of the columns are known once AuthModule has read the schema.
  onApplicationBootstrap(): void {
    this.users = this.add(this.metaOf(User), (meta) => userLayout(meta, this.schema));
    this.groups = this.add(this.metaOf(Group), (meta) => groupLayout(meta, this.schema));
    this.permissions = this.add(this.metaOf(Permission), permissionLayout);
    for (const options of this.settings.entities) this.addHosts(options);
  }

  /** Every entity of the ORM. */
  get metas(): Meta[] {
    const all: object = this.db.orm.getMetadata().getAll();
    // MikroORM 7 gives a map, and 6 a dictionary.
    return (all instanceof Map ? [...all.values()] : Object.values(all)) as Meta[];
  }

  /** The rules in code, also of the models that have no pages. */
  get rules(): { permission: string; meta: Meta; rule: ObjectRule }[] {
    return this.catalogue.models.flatMap(({ appLabel, entity, rules }) =>
      [...rules].map(([codename, rule]) => ({
        permission: `${appLabel}.${codename}`,
        meta: this.metaOf(entity as EntityName<object>),
        rule,
      })),
    );
  }

  named(app: string, name: string): AdminModel {
    const model = this.all.find(({ declared }) => declared.appLabel === app && declared.name === name);
    if (!model) throw new NotFoundException('The admin has no such page.');
    return model;
  }

  of(meta: Meta): AdminModel | undefined {
    return (
      this.all.find((model) => describes(meta, model.meta.class)) ??
      this.all.find((model) => describes(meta.root, model.meta.class))
    );
  }

  /** The model that names an entity's permissions, whether or not it has pages. */
  declarationOf(meta: Meta): Model | undefined {
    return this.catalogue.models.find(({ entity }) => entity && describes(meta, this.classOf(entity)));
  }

  isOwnTable(name: string | undefined): boolean {
    return this.metas.some((meta) => isOwn(meta) && meta.tableName === name?.split('.').at(-1));
  }

  private addHosts(options: AdminEntityOptions): void {
    const meta = this.metaOf(options.entity as EntityName<object>);
    const problem = this.problemWith(meta);
    if (problem) throw new ConfigurationError(`AdminModule.register: ${meta.className} ${problem}`);
    this.add(meta, () => hostLayout(meta, options));
  }

  private problemWith(meta: Meta): string | undefined {
    if (isOwn(meta) || this.isOwnTable(meta.tableName)) {
      return `is stored in "${meta.tableName}", a table of AuthModule's, which only its own pages may edit. Remove it.`;
    }
    if (this.all.some((model) => model.meta === meta)) return 'is listed twice. Remove one.';
    if (!hasSimpleKey(meta)) return 'needs a primary key of one integer, UUID or text column.';
    if (this.declarationOf(meta)) return undefined;
    const example = `defineApp('shop', { ${meta.className.toLowerCase()}: { entity: ${meta.className} } })`;
    return `has no permissions. Declare it, as in ${example}, and give that to AuthModule.forFeature.`;
  }

  private add(meta: Meta, layoutOf: (meta: Meta) => Layout): AdminModel {
    const model = new AdminModel(this.declarationOf(meta) as Model, meta, layoutOf(meta));
    this.all.push(model);
    return model;
  }

  /** The ORM knows a schema's class. MikroORM 6 gives the one that it makes only to its own copy of the schema. */
  private classOf(entity: EntityName<object>): unknown {
    return typeof entity === 'object' ? this.db.orm.getMetadata().find(entity as EntityName)?.class : entity;
  }

  private findMeta(entity: EntityName<object>): Meta | undefined {
    return this.metas.find((meta) => describes(meta, this.classOf(entity)));
  }

  private metaOf(entity: EntityName<object>): Meta {
    const meta = this.findMeta(entity);
    if (meta) return meta;
    const name = String((entity as { name?: unknown }).name);
    throw new ConfigurationError(
      `AdminModule.register: MikroORM does not know ${name}. Add it to its "entities".`,
    );
  }
}
