import type { EntityName } from '@mikro-orm/core';
import { UseGuards } from '@nestjs/common';
import { z } from 'zod';
import type { AnyEntityName } from '../database/any-entity.js';
import { ConfigurationError } from '../errors.js';
import type { PermissionMatchOptions } from '../objects/object-permissions.js';
import { parseOptions } from '../options/parse-options.js';
import { AccessGuard } from './access.guard.js';
import { addMark, type Mark } from './marks.js';
import { carrying, type Rule, type RuleDecorator, type RuleOptions, type UserTest } from './rule.js';

export interface PermissionRuleOptions extends RuleOptions, PermissionMatchOptions {
  /** Loads one object for `@GuardedObject()`, and lets a grant on that object pass too. It needs `objectBackend()`. */
  object?: {
    entity: AnyEntityName;
    /** Where its primary key is: a route parameter, a GraphQL argument or a field of a message. Default: `id`. */
    param?: string;
  };
}

const ruleOptions = z.strictObject({
  loginUrl: z.string().min(1).optional(),
  redirectFieldName: z.string().min(1).nullable().optional(),
});
const permissionRule = ruleOptions
  .extend({
    permissions: z.array(z.string().min(1)).min(1, 'name at least one permission'),
    any: z.boolean().default(false),
    object: z
      .strictObject({
        entity: z.custom<EntityName<object>>((value) => Object(value) === value, 'give an entity'),
        param: z.string().min(1).default('id'),
      })
      .optional(),
    acceptGlobal: z.boolean().optional(),
  })
  .refine((rule) => rule.object ?? rule.acceptGlobal === undefined, {
    path: ['acceptGlobal'],
    message: 'it needs the option "object"',
  });
const testRule = ruleOptions.extend({
  test: z.custom<UserTest>((value) => typeof value === 'function', 'give a function'),
});

export function marking(mark: Mark): RuleDecorator {
  return (target: object, key?: string | symbol): void => addMark(mark, target, key);
}

function requiring(rule: Rule): RuleDecorator {
  return carrying((target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    if (key !== undefined && (typeof target === 'function' || typeof descriptor?.value !== 'function')) {
      const owner = typeof target === 'function' ? target : target.constructor;
      throw new ConfigurationError(
        `${owner.name}.${String(key)} has an access decorator, but Nest runs no guard on a property or a static ` +
          'method, so nothing would enforce it. Move it to a handler, such as a @ResolveField() method.',
      );
    }
    addMark(rule, target, key);
    Reflect.apply(UseGuards(AccessGuard), undefined, [target, key, descriptor]);
  }, rule);
}

/** Sends an anonymous browser to the login page, and gives any other anonymous client 401. */
export function LoginRequired(options?: RuleOptions): RuleDecorator {
  return requiring({ kind: 'login', ...parseOptions('@LoginRequired', ruleOptions, options) });
}

/**
 * Needs every permission given, or one of them with `{ any: true }`. A logged-in user without gets 403.
 *
 * @example PermissionRequired('polls.can_vote')
 * @example PermissionRequired('polls.change_poll', { object: { entity: Poll, param: 'id' } })
 */
export function PermissionRequired(
  perms: string | readonly string[],
  options?: PermissionRuleOptions,
): RuleDecorator {
  const permissions = typeof perms === 'string' ? [perms] : perms;
  const rule = parseOptions('@PermissionRequired', permissionRule, { ...options, permissions });
  return requiring({ kind: 'permission', ...rule });
}

/** Needs `test` to return exactly `true`. The test is asked about the anonymous user too. */
export function UserPassesTest(test: UserTest, options?: RuleOptions): RuleDecorator {
  return requiring({ kind: 'test', ...parseOptions('@UserPassesTest', testRule, { ...options, test }) });
}

/** Needs an active user who is staff. */
export function StaffRequired(options?: RuleOptions): RuleDecorator {
  return requiring({ kind: 'staff', ...parseOptions('@StaffRequired', ruleOptions, options) });
}

/** Needs a login that is no API token. */
export function SessionRequired(): RuleDecorator {
  return requiring({ kind: 'session' });
}

/** Lifts `denyByDefault` and, on a method, the rules of its class. Never a subclass's rules, nor `protect`. */
export function Public(): RuleDecorator {
  return marking('public');
}

/** Lets other origins send unsafe requests to this route, with the user's cookie. */
export function CsrfExempt(): RuleDecorator {
  return marking('csrf-exempt');
}
