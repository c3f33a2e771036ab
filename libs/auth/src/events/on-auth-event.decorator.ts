import type { EntityManager } from '@mikro-orm/core';
import { ConfigurationError } from '../errors.js';
import type { User } from '../users/user.entity.js';

/** What the handlers of each event receive. */
export interface AuthEventMap {
  /** In the creating transaction: what `em` persists is saved with the user, and an error undoes both. */
  userCreated: { user: User; em: EntityManager };
  loggedIn: { user: User; request: unknown };
  loggedOut: { user: User; request: unknown };
  loginFailed: { username: string | undefined; request: unknown };
  /** After the flush that stored it. An upgraded hash is no change. */
  passwordChanged: { user: User; em: EntityManager };
  /** Once, by the failure that sets the lock. */
  lockedOut: { username: string | undefined; address: string; retryAfter: number; request: unknown };
}

export type AuthEventName = keyof AuthEventMap;

const NAMES: readonly string[] = [
  'userCreated',
  'loggedIn',
  'loggedOut',
  'loginFailed',
  'passwordChanged',
  'lockedOut',
];
const HANDLED = Symbol('auth events');

/** Calls a provider's method on that event, and waits for it. Only a `userCreated` handler's error stops anything. */
export function OnAuthEvent(name: AuthEventName): MethodDecorator {
  if (!NAMES.includes(name)) {
    throw new ConfigurationError(
      `@OnAuthEvent("${name}"): there is no such event. Use one of ${NAMES.join(', ')}.`,
    );
  }
  return (prototype, key) => {
    Reflect.defineMetadata(HANDLED, [...new Set([...eventsHandledBy(prototype, key), name])], prototype, key);
  };
}

export function eventsHandledBy(prototype: object, key: string | symbol): AuthEventName[] {
  return (Reflect.getMetadata(HANDLED, prototype, key) as AuthEventName[] | undefined) ?? [];
}
