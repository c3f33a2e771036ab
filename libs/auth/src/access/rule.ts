import { Utils } from '@mikro-orm/core';
import type { ObjectTarget } from '../objects/guarded-objects.js';
import type { AnonymousUser } from '../users/anonymous-user.js';
import type { User } from '../users/user.entity.js';

export interface RuleOptions {
  /** Where an anonymous browser is sent. Default: the module's `loginUrl`. */
  loginUrl?: string;
  /** `null` leaves the way back out. */
  redirectFieldName?: string | null;
}

/** Only `true` passes. */
export type UserTest = (user: User | AnonymousUser, request: unknown) => boolean | Promise<boolean>;

export interface PermissionRule {
  readonly kind: 'permission';
  readonly permissions: readonly string[];
  readonly any: boolean;
  readonly object?: ObjectTarget;
  readonly acceptGlobal?: boolean;
}

export type Rule = RuleOptions &
  (
    | { readonly kind: 'login' | 'staff' | 'session' }
    | PermissionRule
    | { readonly kind: 'test'; readonly test: UserTest }
  );

/** For a controller or one of its handlers, or for the `protect` option. */
export type RuleDecorator = ClassDecorator & MethodDecorator;

const rules = new WeakMap<object, Rule>();

export function carrying(decorator: RuleDecorator, rule: Rule): RuleDecorator {
  rules.set(decorator, rule);
  return decorator;
}

export function ruleOf(decorator: RuleDecorator): Rule {
  return rules.get(decorator) as Rule;
}

export function isRuleDecorator(value: unknown): value is RuleDecorator {
  return typeof value === 'function' && rules.has(value);
}

export function describeRule(rule: Rule): string {
  if (rule.kind === 'permission') {
    const names = rule.permissions.join(rule.any ? ' or ' : ' and ');
    if (!rule.object) return names;
    const only = rule.acceptGlobal === false ? ', not globally' : '';
    return `${names} on ${Utils.className(rule.object.entity)} :${rule.object.param}${only}`;
  }
  return rule.kind === 'test' ? `test ${rule.test.name || '(unnamed)'}` : rule.kind;
}
