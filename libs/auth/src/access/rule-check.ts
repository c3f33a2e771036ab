import { Injectable, type Type } from '@nestjs/common';
import { METHOD_METADATA } from '@nestjs/common/constants.js';
import { ConfigurationError } from '../errors.js';
import { ObjectGrants } from '../objects/object-grants.js';
import { ObjectTypes } from '../objects/object-types.js';
import { PermissionCatalogue } from '../permissions/permission-catalogue.js';
import { type HostClass, HostClasses, methodOf } from '../routes/host-classes.js';
import { RouteTable } from '../routes/route-table.js';
import { type AccessPlan, AccessPlans } from './access-plans.js';
import { isRule, levelsOf } from './marks.js';

/** By these Nest marks the handlers of its other transports: gateways, microservices, GraphQL's root fields. */
const GATEWAY_HANDLER = 'websockets:message_mapping';
const MESSAGE_HANDLER = 'microservices:pattern';
const RESOLVER_TYPE = 'graphql:resolver_type';

interface Handler {
  readonly type: Type;
  readonly key: string;
  readonly plan: AccessPlan;
  readonly where: string;
}

/** No rule goes unenforced: start-up stops at one that nothing would check, or that nobody could pass. */
@Injectable()
export class RuleCheck {
  constructor(
    private readonly classes: HostClasses,
    private readonly plans: AccessPlans,
    private readonly catalogue: PermissionCatalogue,
    private readonly routes: RouteTable,
    private readonly types: ObjectTypes,
    private readonly grants: ObjectGrants,
  ) {}

  async run(): Promise<void> {
    this.plans.requireProtectMatches();
    const handlers = this.classes.all().flatMap((found) => {
      const keys = found.methods.filter((key) => isGuarded(found, key));
      requireEnforced(found, keys);
      return keys.map((key) => ({
        type: found.type,
        key,
        plan: this.plans.for(found.type, key),
        where: `${found.type.name}.${key}`,
      }));
    });
    await this.catalogue.requireKnown(
      handlers.flatMap(({ plan, where }) => plan.permissions.map((name) => [name, where] as const)),
    );
    for (const handler of handlers) await this.requireObjects(handler);
    for (const { appLabel, name, entity, rules } of this.catalogue.models) {
      if (!entity || rules.size === 0) continue;
      const where = `The option "rules" of ${appLabel}.${name}`;
      this.types.requireEnabled(where);
      this.types.require(entity, where);
    }
  }

  private async requireObjects({ type, key, plan, where }: Handler): Promise<void> {
    for (const rule of plan.rules) {
      if (rule.kind !== 'permission' || !rule.object) continue;
      const { entity, param = 'id' } = rule.object;
      this.types.requireEnabled(`The option "object" of ${where}`);
      await this.grants.named(this.types.require(entity, where), rule.permissions, where);
      const route = this.routes.all.find(
        (route) =>
          route.controller === type && route.key === key && !parametersOf(route.path).includes(param),
      );
      if (!route) continue;
      throw new ConfigurationError(
        `${where} takes its object's key from ":${param}", but its path ${route.path} has no such parameter. ` +
          'Correct the option "object.param".',
      );
    }
  }
}

function parametersOf(path: string): string[] {
  return [...path.matchAll(/[:*]"?([$\p{ID_Continue}]+)|\*/gu)].map(([, name]) => name ?? '*');
}

function isGuarded({ type, isController }: HostClass, key: string): boolean {
  const read = (name: string): unknown => Reflect.getMetadata(name, methodOf(type, key));
  if (isController) return read(METHOD_METADATA) !== undefined || read(MESSAGE_HANDLER) !== undefined;
  return (
    read(GATEWAY_HANDLER) === true ||
    ['Query', 'Mutation', 'Subscription'].includes(read(RESOLVER_TYPE) as string)
  );
}

function requireEnforced({ type, methods, isController }: HostClass, handlers: readonly string[]): void {
  const stray = methods.find(
    (key) => !handlers.includes(key) && levelsOf(type, key).some((level) => level.onMethod.some(isRule)),
  );
  const isStrayClass =
    !isController && handlers.length === 0 && levelsOf(type).some((l) => l.onClass.some(isRule));
  if (stray === undefined && !isStrayClass) return;
  throw new ConfigurationError(
    `${type.name}${stray ? `.${stray}` : ''} has an access decorator, but Nest runs no guard there, so nothing ` +
      'would enforce it. Move it to a route handler, or check with "await user.hasPerm(…)".',
  );
}
