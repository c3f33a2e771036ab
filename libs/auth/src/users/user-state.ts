import { type EntityManager, wrap } from '@mikro-orm/core';
import type { User } from './user.entity.js';

export interface Grants {
  readonly direct: ReadonlySet<string>;
  readonly throughGroups: ReadonlySet<string>;
}

/** What a `User` object knows beside its columns. It is kept where no serialiser or logger finds it. */
export interface UserState {
  password?: string;
  /** The backend that accepted this user. */
  backend?: string;
  /** The permissions that the request's lookup asked about, and those of them that are held. */
  asked?: { readonly permissions: readonly string[]; readonly held: readonly string[] };
  grants?: Promise<Grants>;
  /** The backends that hold an identity for this user. */
  sources?: readonly string[];
  /** Whether a new password may only replace the one that was read. */
  changesOwnPassword?: boolean;
  /** Whether the user came with an API token. */
  byToken?: boolean;
  /** Set when the user came with a narrowed API token, which hides the superuser flag. */
  narrowed?: { readonly permissions: ReadonlySet<string>; readonly isSuperuser: boolean };
}

// A hidden property, because a WeakMap with an entry for each request makes garbage collection slow.
const STATE = Symbol('state');

export function stateOf(user: User): UserState {
  if (!Object.hasOwn(user, STATE)) Object.defineProperty(user, STATE, { value: {} });
  return (user as User & { [STATE]: UserState })[STATE];
}

export function isRealSuperuser(user: User): boolean {
  return stateOf(user).narrowed?.isSuperuser ?? user.isSuperuser;
}

/** The EntityManager that loaded or persisted the user. */
export function managerOf(user: User): EntityManager | undefined {
  return '__meta' in user ? wrap(user, true).__em : undefined;
}

/** The hash as it was read or last saved, whatever has been set since. */
export function storedPasswordOf(user: User): string {
  return (wrap(user, true).__originalEntityData?.password as string | undefined) ?? user.password;
}

/** Takes values that raw SQL has stored, so that the next flush does not write them again. */
export function assignStored(user: User, values: Partial<Pick<User, 'password' | 'lastLogin'>>): void {
  Object.assign(user, values);
  if (managerOf(user)) Object.assign(wrap(user, true).__originalEntityData ?? {}, values);
}
