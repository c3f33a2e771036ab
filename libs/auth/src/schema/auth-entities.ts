import type { EntitySchema } from '@mikro-orm/core';
import { djangoTables } from './django-tables.js';
import { type AuthEntityOptions, parseLayout } from './layout.js';
import { ownTables } from './own-tables.js';

/**
 * `authEntities` for other table or schema names. MikroORM keeps a class's relations on the class, so the apps that run
 * in one process at one time need the same names.
 *
 * @example defineAuthEntities({ tables: { user: 'people_member' }, userColumn: 'member_id' })
 */
export function defineAuthEntities(options?: AuthEntityOptions): EntitySchema[] {
  const layout = parseLayout(options);
  return [...djangoTables(layout), ...ownTables(layout.schema)];
}

/** Spread these into MikroORM's `entities`. Each comes after those that it refers to. */
export const authEntities: readonly EntitySchema[] = defineAuthEntities();
