import type { EntityManager } from '@mikro-orm/core';
import { User } from './user.entity.js';

/** A user's columns as one JSON text, which is parsed only if somebody wants the entity. */
export function userRowSql(alias: string): string {
  const columns =
    'id password username first_name last_name email is_staff is_active is_superuser last_login date_joined';
  return `json_build_array(${columns
    .split(' ')
    .map((column) => `${alias}.${column}`)
    .join(', ')})::text`;
}

type Columns = [
  number,
  string,
  string,
  string | null,
  string | null,
  string | null,
  boolean,
  boolean,
  boolean,
  string | null,
  string,
];

export function usernameIn(row: string): string {
  return (JSON.parse(row) as Columns)[2];
}

/** The managed entity for such a row, as a query would have returned it. */
export function hydrateUser(em: EntityManager, row: string, overrides?: Partial<User>): User {
  const [
    id,
    password,
    username,
    firstName,
    lastName,
    email,
    isStaff,
    isActive,
    isSuperuser,
    lastLogin,
    joined,
  ] = JSON.parse(row) as Columns;
  const data = {
    id,
    password,
    username,
    firstName: firstName ?? '',
    lastName: lastName ?? '',
    email: email ?? '',
    isStaff,
    isActive,
    isSuperuser,
    lastLogin: lastLogin === null ? null : new Date(lastLogin),
    dateJoined: new Date(joined),
    ...overrides,
  };
  return em.getEntityFactory().create(User, data, { merge: true, convertCustomTypes: true });
}
