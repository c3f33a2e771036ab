import { Injectable } from '@nestjs/common';
import { DiscoveryService } from '@nestjs/core';
import { ConfigurationError } from '../errors.js';
import { type HostClass, HostClasses } from '../routes/host-classes.js';
import { type HandlerKind, handlerKindOf } from '../transports/handler-kind.js';
import { type AccessPlan, AccessPlans } from './access-plans.js';
import { AccessGuard } from './access.guard.js';
import { classesWithRules, isRule, levelsOf, marksOf } from './marks.js';

export interface Handler extends Pick<HostClass, 'type'> {
  readonly key: string;
  readonly kind: HandlerKind;
  readonly plan: AccessPlan;
}

const GRAPHQL_OPTIONS = 'GqlModuleOptions';
const GRAPHQL_TYPE = 'graphql:class_type';

/** Finds the methods on which Nest runs guards, and refuses an access decorator anywhere else. */
@Injectable()
export class GuardCoverage {
  constructor(
    private readonly classes: HostClasses,
    private readonly discovery: DiscoveryService,
    private readonly plans: AccessPlans,
  ) {}

  handlers(): Handler[] {
    const endpoints = this.discovery
      .getProviders()
      .filter((wrapper) => wrapper.token === GRAPHQL_OPTIONS)
      .map((wrapper) => wrapper.instance as { fieldResolverEnhancers?: string[] } | undefined);
    if (endpoints.length > 0) refuseRulesOnGraphqlTypes();
    const guardsFields = endpoints.every((options) => options?.fieldResolverEnhancers?.includes('guards'));

    return this.classes.all().flatMap((found) => {
      const handlers = found.methods.flatMap((key): Handler[] => {
        const kind = handlerKindOf(found, key);
        return kind ? [{ type: found.type, key, kind, plan: this.plans.for(found.type, key) }] : [];
      });
      refuseStrayRules(found, handlers);
      for (const handler of handlers) requireGuard(found, handler, guardsFields);
      return handlers;
    });
  }
}

function unenforced(where: string, reason: string, fix: string): ConfigurationError {
  return new ConfigurationError(
    `${where} has an access decorator, but ${reason}, so nothing would enforce it. ${fix}`,
  );
}

function refuseStrayRules({ type, methods, isController }: HostClass, handlers: readonly Handler[]): void {
  const stray = methods.find(
    (key) =>
      !handlers.some((handler) => handler.key === key) &&
      levelsOf(type, key).some((level) => level.onMethod.some(isRule)),
  );
  const isStrayClass =
    !isController && handlers.length === 0 && levelsOf(type).some((level) => level.onClass.some(isRule));
  if (stray === undefined && !isStrayClass) return;
  const fix =
    stray === 'handleConnection'
      ? 'Check the user there with AuthService.getUser(request), or guard the messages.'
      : 'Move it to a route handler, or check with "await user.hasPerm(…)".';
  throw unenforced(`${type.name}${stray ? `.${stray}` : ''}`, 'Nest runs no guard there', fix);
}

function requireGuard(
  { type, injectables }: HostClass,
  { key, kind, plan }: Handler,
  guardsFields: boolean,
): void {
  if (!marksOf(type, key).some(isRule)) return;
  if (kind === 'field' && !guardsFields) {
    throw unenforced(
      `${type.name}.${key}, or its class,`,
      'GraphQL runs no guard on a field resolver by default',
      "Give GraphQLModule fieldResolverEnhancers: ['guards'], or mark the field @Public().",
    );
  }
  if (plan.hasGuard && !injectables?.has(AccessGuard)) {
    throw unenforced(
      `${type.name}.${key}`,
      'Nest has not registered the guards of its class',
      `List ${type.name} itself in the module's providers, not through useFactory, useValue or useClass.`,
    );
  }
}

/** An object type is no provider, so only the decorators' own record shows it. */
function refuseRulesOnGraphqlTypes(): void {
  for (const type of classesWithRules()) {
    if (!Reflect.hasMetadata(GRAPHQL_TYPE, type)) continue;
    throw unenforced(
      type.name,
      'Nest runs no guard on a GraphQL type',
      'Move it to a @ResolveField() method.',
    );
  }
}
