import { type ExecutionContext, Injectable, type Type } from '@nestjs/common';
import { GUARDS_METADATA } from '@nestjs/common/constants.js';
import { HttpAdapterHost } from '@nestjs/core';
import { ConfigurationError } from '../errors.js';
import type { ObjectTarget } from '../objects/guarded-objects.js';
import { AuthSettings } from '../options/auth-settings.js';
import { methodOf } from '../routes/host-classes.js';
import { type Route, RouteTable } from '../routes/route-table.js';
import { isRule, levelsOf, marksOf } from './marks.js';
import { type Rule, ruleOf } from './rule.js';

/** A guard with this property enforces a route's plan, so that the global guard need not. */
export const ENFORCES_PLAN = Symbol('enforces the plan');

/** A guard with this property asks for a login unless the plan is public. */
export const NEEDS_LOGIN = Symbol('needs a login');

/** All that is asked of a handler's callers. */
export interface AccessPlan {
  readonly rules: readonly Rule[];
  /** Those that the rules name: the request's lookup reads just these. */
  readonly permissions: readonly string[];
  readonly objects: readonly ObjectTarget[];
  readonly isPublic: boolean;
  /** Whether the handler is one of the package's own. */
  readonly isOwnRoute: boolean;
  /** Whether it takes `@CurrentUser()`. */
  readonly readsUser: boolean;
  readonly csrf: 'exempt' | 'always' | 'ambient';
  /** False where the rules come from options, or from a method that was overridden. */
  readonly hasGuard: boolean;
}

type ProtectEntry = AuthSettings['protect'][number];

/** Works out each handler's plan from its decorators and the module's options, once. */
@Injectable()
export class AccessPlans {
  /** Those of all GraphQL handlers, where they are few: one lookup then serves every field of a request. */
  graphqlPermissions?: readonly string[];
  private readonly plans = new Map<Type, Map<object, AccessPlan>>();

  constructor(
    private readonly settings: AuthSettings,
    private readonly routes: RouteTable,
    private readonly adapterHost: HttpAdapterHost,
  ) {}

  of(context: ExecutionContext): AccessPlan {
    const type = context.getClass();
    const handler = context.getHandler();
    let byHandler = this.plans.get(type);
    if (!byHandler) this.plans.set(type, (byHandler = new Map<object, AccessPlan>()));
    let plan = byHandler.get(handler);
    if (!plan) byHandler.set(handler, (plan = this.for(type, keyOf(type, handler))));
    return plan;
  }

  for(type: Type, key: string, among = this.routes.all): AccessPlan {
    const marks = marksOf(type, key);
    const isPublic = marks.includes('public') && !keepsLoginGuard(type, key);
    const routes = among.filter((route) => route.controller === type && route.key === key);
    const protecting = this.settings.protect.filter(
      (entry) => isOfClass(entry, type) || routes.some((route) => isAtPath(entry, route)),
    );
    const rules = [...protecting.flatMap((entry) => entry.rules.map(ruleOf)), ...marks.filter(isRule)];
    if (rules.length === 0 && !isPublic && this.settings.denyByDefault) rules.push({ kind: 'login' });

    const guards = [type, methodOf(type, key) ?? type].flatMap(guardsOn);
    return {
      rules,
      permissions: [
        ...new Set(rules.flatMap((rule) => (rule.kind === 'permission' ? rule.permissions : []))),
      ],
      objects: rules.flatMap((rule) => (rule.kind === 'permission' && rule.object ? [rule.object] : [])),
      isPublic,
      isOwnRoute: marks.includes('own-route'),
      readsUser: marks.includes('reads-user'),
      csrf: marks.includes('csrf-exempt') ? 'exempt' : marks.includes('own-route') ? 'always' : 'ambient',
      hasGuard: guards.some((guard) => ENFORCES_PLAN in guard),
    };
  }

  requireProtectMatches(): void {
    for (const [position, entry] of this.settings.protect.entries()) {
      // A worker or the CLI never runs `main.ts`, and so does not know the global prefix.
      if (entry.path && !(this.adapterHost.httpAdapter as unknown)) continue;
      if (this.routes.all.some((route) => isOfClass(entry, route.controller) || isAtPath(entry, route)))
        continue;
      throw new ConfigurationError(
        `AuthModule.forRoot: option "protect.${position}" (${entry.path ?? entry.controller?.name}) matches no route, ` +
          'so it protects nothing. Name a controller of this app, or a path that one serves.',
      );
    }
  }
}

function guardsOn(target: object | undefined): object[] {
  return (target && (Reflect.getMetadata(GUARDS_METADATA, target) as object[] | undefined)) ?? [];
}

/** `@Public()` lifts `LoginRequiredGuard` as it would the rule: only from a method, and only that of its own class. */
function keepsLoginGuard(type: Type, key: string): boolean {
  const count = (target?: object): number => guardsOn(target).filter((guard) => NEEDS_LOGIN in guard).length;
  const running = levelsOf(type, key).findLast((level) => level.definesMethod);
  const lifted = running?.onMethod.includes('public') ? count(running.type) : 0;
  return count(type) + count(methodOf(type, key)) > lifted;
}

function isOfClass({ controller }: ProtectEntry, type: Type): boolean {
  return controller !== undefined && (type === controller || type.prototype instanceof controller);
}

/** A path covers itself and all below it, with or without the global prefix, in any case, as routers match. */
function isAtPath({ path }: ProtectEntry, route: Route): boolean {
  if (path === undefined) return false;
  const folder = (text: string): string => `/${text}/`.toLowerCase().replace(/\/+/g, '/');
  const covered = folder(path.replace(/(^|\/)\*+$/, ''));
  return folder(route.path).startsWith(covered) || folder(route.ownPath).startsWith(covered);
}

/** A decorator may have replaced the method with a function of another name. */
function keyOf(type: Type, handler: { name: string }): string {
  for (let at = type.prototype as object | null; at; at = Reflect.getPrototypeOf(at)) {
    const found = Object.entries(Object.getOwnPropertyDescriptors(at)).find(
      ([, { value }]) => value === handler,
    );
    if (found) return found[0];
  }
  return handler.name.replace(/^bound /, '');
}
