import type { Type } from '@nestjs/common';
import { GUARDS_METADATA } from '@nestjs/common/constants.js';
import { ApplicationConfig } from '@nestjs/core';
import {
  AccessGuard,
  describeRule,
  GuardCoverage,
  type Handler,
  LoginRequiredGuard,
  PasswordAuthGuard,
  RouteTable,
} from '#auth';
import type { Providers } from '../command.js';

/** One entry of `routes --json`. */
export interface GuardedRoute {
  /** An HTTP method, or the transport. */
  method: string;
  /** For another transport, the name of the handler's method. */
  path: string;
  handler: string;
  access: 'guarded' | 'public' | 'open';
  /** All must pass. */
  rules: string[];
  /** The host's own, which may or may not be about access. */
  guards: string[];
  csrfExempt: boolean;
}

const TRANSPORTS = { resolver: 'GRAPHQL', field: 'GRAPHQL', gateway: 'WEBSOCKET', microservice: 'MESSAGE' };
const OUR_GUARDS: readonly unknown[] = [AccessGuard, LoginRequiredGuard, PasswordAuthGuard];

/** @param trusted The names of the host's guards that count as a rule. */
export function guardedRoutes(providers: Providers, trusted: readonly string[]): GuardedRoute[] {
  const global = providers.get(ApplicationConfig).getGlobalGuards().map(classOf);
  const table = providers.get(RouteTable);
  const handlers = providers.get(GuardCoverage).handlers();
  const entries = handlers.flatMap((handler) =>
    addressesOf(handler, table).map((at) => ({ ...at, ...handler })),
  );

  const found = entries.map(({ method, path, type, key, plan }): GuardedRoute => {
    const guards = guardsOn(type, key);
    const theirs = guards.filter((guard) => !OUR_GUARDS.includes(guard)).map((guard) => guard.name);
    const rules = new Set([
      ...(!plan.isPublic && [...global, ...guards].includes(LoginRequiredGuard) ? ['login'] : []),
      ...plan.rules.map(describeRule),
      ...(guards.includes(PasswordAuthGuard) ? ['password'] : []),
      ...theirs.filter((name) => trusted.includes(name)).map((name) => `guard ${name}`),
    ]);
    return {
      method,
      path,
      handler: `${type.name}.${key}`,
      access: rules.size > 0 ? 'guarded' : plan.isPublic ? 'public' : 'open',
      rules: [...rules],
      guards: theirs.filter((name) => !trusted.includes(name)),
      csrfExempt: plan.csrf === 'exempt',
    };
  });
  // A fixed locale, so that a checked-in list is the same on every machine.
  return found.sort((a, b) => a.path.localeCompare(b.path, 'en') || a.method.localeCompare(b.method, 'en'));
}

function addressesOf(
  { type, key, kind, plan }: Handler,
  table: RouteTable,
): { method: string; path: string }[] {
  if (kind === 'route') return table.all.filter((route) => route.controller === type && route.key === key);
  // A field is no way in by itself: it is reached through a query or mutation.
  return kind === 'field' && !plan.hasGuard ? [] : [{ method: TRANSPORTS[kind], path: key }];
}

function guardsOn(type: Type, key: string): Type[] {
  const targets = [type, Reflect.get(type.prototype as object, key) as object];
  const guards = targets.flatMap((on) => (Reflect.getMetadata(GUARDS_METADATA, on) ?? []) as object[]);
  return [...new Set(guards.map(classOf))];
}

function classOf(guard: object): Type {
  return (typeof guard === 'function' ? guard : guard.constructor) as Type;
}
