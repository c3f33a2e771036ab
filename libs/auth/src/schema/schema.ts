import type { EntityClass, EntityManager, EntityMetadata } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { quote } from '../database/sql.js';
import { ConfigurationError } from '../errors.js';
import {
  GroupObjectGrant,
  GroupPermission,
  UserGroup,
  UserObjectGrant,
  UserPermission,
} from '../permissions/grant.entities.js';
import { Permission } from '../permissions/permission.entity.js';
import { User } from '../users/user.entity.js';
import { authEntities } from './auth-entities.js';
import { Ddl } from './ddl.js';
import { OWN_PREFIX } from './own-tables.js';
import { SCHEMA_VERSION, SchemaVersion } from './schema-version.entity.js';
import { readTables, type StoredColumn, type StoredTable } from './stored-tables.js';
import { columnName, shapeProblems } from './table-shape.js';

const ENTITIES = authEntities.map((schema) => schema.meta.class as EntityClass<object>);
const JOIN_TABLES: EntityClass<object>[] = [UserGroup, UserPermission, GroupPermission];
const GUARDIAN: EntityClass<object>[] = [UserObjectGrant, GroupObjectGrant];

/** Compares the database with our entities, and creates what is missing. It never drops or rewrites. */
@Injectable()
export class Schema {
  private stored = new Map<string, StoredTable>();
  private objectGrants = false;

  constructor(private readonly db: Database) {}

  /** Whether Django keeps this database too. Like `has` and `lengthOf`, it is known after start-up. */
  get isDjangoSite(): boolean {
    return this.stored.has(this.djangoTable('django_migrations'));
  }

  /** Django's admin log, which refers to users, if the site has one. */
  get adminLog(): string | undefined {
    const table = this.djangoTable('django_admin_log');
    return this.stored.has(table) ? table : undefined;
  }

  has(entity: EntityClass<object>): boolean {
    return this.stored.has(this.db.table(entity));
  }

  /** How many characters a column holds. Those of an old Django site are narrower than ours. */
  lengthOf(entity: EntityClass<object>, property: string): number {
    const prop = this.db.metadata(entity).properties[property];
    const columns = this.stored.get(this.db.table(entity))?.columns;
    const column = prop && columns?.find(({ name }) => name === columnName(prop));
    return (column ? column.length : prop?.length) ?? Infinity;
  }

  /** The columns of the entity's table as they are, with any that a Django site has added. */
  columnsOf(entity: EntityClass<object>): readonly StoredColumn[] {
    return this.stored.get(this.db.table(entity))?.columns ?? [];
  }

  /** Asks for django-guardian's tables, which a Django site otherwise does not get from us. */
  useObjectGrants(): void {
    this.objectGrants = true;
  }

  /** Fails, naming the fix, unless every table is there. */
  async check(): Promise<void> {
    await this.inspect();
    const missing = this.missing().map((meta) => `"${meta.tableName}"`);
    if (missing.length === 0) return;
    throw new ConfigurationError(
      `The database has no table ${missing.join(', ')}. ` +
        'Run "nest-auth migrate", or start with AuthModule.forRoot({ migrate: true }).',
    );
  }

  /** The statements that `migrate` would run. */
  async pending(em?: EntityManager): Promise<string[]> {
    const version = await this.inspect(em);
    const ddl = new Ddl(this.db, this.stored);
    const missing = this.missing();
    const statements = [...(await this.createNamespace(em)), ...missing.map((meta) => ddl.createTable(meta))];
    for (const meta of ENTITIES.map((entity) => this.db.metadata(entity))) {
      const present = this.stored.get(this.db.table(meta.class))?.indexes;
      // Django has indexed its own tables, under other names.
      const isWanted = ({ name = '' }): boolean =>
        present ? name.startsWith(OWN_PREFIX) && !present.includes(name) : missing.includes(meta);
      statements.push(...meta.indexes.filter(isWanted).map((index) => ddl.createIndex(meta, index)));
    }
    if (version < SCHEMA_VERSION) {
      statements.push(
        `insert into ${this.db.table(SchemaVersion)} (version, applied_at) values (${SCHEMA_VERSION}, now())`,
      );
    }
    return statements;
  }

  /** Returns the statements that it ran. Any number of instances may call it at once. */
  async migrate(): Promise<string[]> {
    const statements = await this.db.transaction(async (em) => {
      await this.db.slowQuery(`select pg_advisory_xact_lock(hashtext('nest_auth migrate'))`, [], em);
      const pending = await this.pending(em);
      for (const statement of pending) await this.db.slowQuery(statement, [], em);
      return pending;
    });
    await this.inspect();
    return statements;
  }

  /** Reads the catalogue, refuses what we cannot work with, and returns the recorded version. */
  private async inspect(em?: EntityManager): Promise<number> {
    const django = ['django_migrations', 'django_admin_log'].map((name) => this.djangoTable(name));
    this.stored = await readTables(
      this.db,
      [...ENTITIES.map((entity) => this.db.table(entity)), ...django],
      em,
    );

    const version = await this.version(em);
    if (version > SCHEMA_VERSION) {
      throw new ConfigurationError(
        `Table "${this.db.metadata(SchemaVersion).tableName}" records schema version ${version}, but this release ` +
          `knows only ${SCHEMA_VERSION}. The database was migrated by a newer nestjs-contrib-auth: upgrade the package.`,
      );
    }
    const problems = ENTITIES.flatMap((entity) => {
      const table = this.stored.get(this.db.table(entity));
      return table ? shapeProblems(this.db.metadata(entity), table) : [];
    });
    if (this.isDjangoSite && !this.has(User) && this.has(Permission)) {
      problems.push(
        `table "${this.db.metadata(User).tableName}" is missing, so this Django site has its own user model`,
      );
    } else if (this.isDjangoSite && this.has(User)) {
      // An empty one of ours would silently stand in for the table that Django uses.
      for (const entity of JOIN_TABLES.filter((join) => !this.has(join))) {
        problems.push(
          `table "${this.db.metadata(entity).tableName}" is missing, so Django has it under another name`,
        );
      }
    }
    if (problems.length > 0) {
      throw new ConfigurationError(
        `AuthModule cannot use this database:\n- ${problems.join('\n- ')}\n` +
          'Change the table, or name another with defineAuthEntities({ schema, tables }).',
      );
    }
    return version;
  }

  private async version(em?: EntityManager): Promise<number> {
    const table = this.db.table(SchemaVersion);
    if (!this.stored.get(table)?.columns.some(({ name }) => name === 'version')) return 0;
    const [row] = await this.db.slowQuery<{ max: number | null }>(
      `select max(version) from ${table}`,
      [],
      em,
    );
    return row?.max ?? 0;
  }

  private missing(): EntityMetadata[] {
    // On a Django site, guardian's own migration would later fail on tables that we had made.
    const isWanted = (entity: EntityClass<object>): boolean =>
      !GUARDIAN.includes(entity) || this.objectGrants || !this.isDjangoSite;
    return ENTITIES.filter((entity) => !this.has(entity) && isWanted(entity)).map((e) => this.db.metadata(e));
  }

  /** Even `create schema if not exists` needs a right that the host's role may lack, so look first. */
  private async createNamespace(em?: EntityManager): Promise<string[]> {
    const name = this.db.schemaOf(User);
    if (!name) return [];
    const rows = await this.db.slowQuery('select 1 from pg_namespace where nspname = ?', [name], em);
    return rows.length > 0 ? [] : [`create schema ${quote(name)}`];
  }

  /** One of Django's other tables, quoted, in the users' schema. */
  djangoTable(name: string): string {
    const schema = this.db.schemaOf(User);
    return (schema ? `${quote(schema)}.` : '') + quote(name);
  }
}
