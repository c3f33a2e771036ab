import type { EntityClass } from '@mikro-orm/core';
import {
  ContentType,
  Group,
  GroupObjectGrant,
  GroupPermission,
  Permission,
  quote,
  type StoredColumn,
  User,
  UserGroup,
  UserObjectGrant,
  UserPermission,
} from '#auth';
import { type Site, USER_COLUMNS } from '../tables/site.js';

export interface ModelQuery {
  readonly model: string;
  /** Gives `pk` and `fields` for each row `t`. */
  readonly select: string;
  /** Django numbers content types and permissions itself, so theirs would overwrite other rows. */
  readonly keepsIds: boolean;
}

type Entity = EntityClass<object>;

/** In an order in which each refers only to those before it. Every reference is a natural key. */
export function modelQueries(site: Site, userModel: string): ModelQuery[] {
  const { db, schema } = site;
  const keyOf = (entity: Entity, columns: string) => (id: string) =>
    `(select jsonb_build_array(${columns}) from ${db.table(entity)} k where k.id = ${id})`;
  const contentType = keyOf(ContentType, 'k.app_label, k.model');
  const group = keyOf(Group, 'k.name');
  const user = keyOf(User, 'k.username');
  const permission = (id: string): string =>
    `(select jsonb_build_array(k.codename, c.app_label, c.model) from ${db.table(Permission)} k
      join ${db.table(ContentType)} c on c.id = k.content_type_id where k.id = ${id})`;
  const listOf = (join: Entity, holder: string, key: string): string =>
    `array(select ${key} from ${db.table(join)} j where j.${db.column(join, holder)} = t.id order by 1)`;

  const query = (model: string, entity: Entity, fields: string[]): ModelQuery => ({
    model,
    keepsIds: entity !== ContentType && entity !== Permission,
    select: `select t.id::text as pk, ${entity === User ? 't.password,' : ''}
      (select to_json(f)::text from (select ${fields.join(', ')}) f) as fields from ${db.table(entity)} t`,
  });
  const grants = (model: string, entity: Entity, holder: string): ModelQuery[] => {
    const fields = [
      holder,
      `${permission('t.permission_id')} as permission`,
      `${contentType('t.content_type_id')} as content_type`,
      't.object_pk',
    ];
    return schema.has(entity) ? [query(model, entity, fields)] : [];
  };

  return [
    query('contenttypes.contenttype', ContentType, ['t.app_label', 't.model']),
    query('auth.permission', Permission, [
      't.name',
      `${contentType('t.content_type_id')} as content_type`,
      't.codename',
    ]),
    query('auth.group', Group, [
      't.name',
      `${listOf(GroupPermission, 'group', permission('j.permission_id'))} as permissions`,
    ]),
    query(userModel, User, [
      ...USER_COLUMNS.filter((column) => column !== 'password').map((column) => `t.${column}`),
      ...site.extraColumns.map((column) => `${toDjango(column)} as ${quote(column.name)}`),
      `${listOf(UserGroup, 'user', group('j.group_id'))} as groups`,
      `${listOf(UserPermission, 'user', permission('j.permission_id'))} as user_permissions`,
    ]),
    ...grants('guardian.userobjectpermission', UserObjectGrant, `${user('t.user_id')} as user`),
    ...grants('guardian.groupobjectpermission', GroupObjectGrant, `${group('t.group_id')} as group`),
  ];
}

/** Django reads bytes as base64, and a decimal exactly only from a text. */
function toDjango({ name, type }: StoredColumn): string {
  const value = `t.${quote(name)}`;
  if (type === 'bytea') return `replace(encode(${value}, 'base64'), chr(10), '')`;
  if (type === 'json') return `${value}::jsonb`;
  return type === 'numeric' ? `${value}::text` : value;
}
