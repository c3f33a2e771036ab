import { Injectable } from '@nestjs/common';
import { METHOD_METADATA } from '@nestjs/common/constants.js';
import { ConfigurationError } from '../errors.js';
import { PermissionCatalogue } from '../permissions/permission-catalogue.js';
import { type HostClass, HostClasses, methodOf } from '../routes/host-classes.js';
import { AccessPlans } from './access-plans.js';
import { isRule, levelsOf } from './marks.js';

/** By these Nest marks the handlers of its other transports: gateways, microservices, GraphQL's root fields. */
const GATEWAY_HANDLER = 'websockets:message_mapping';
const MESSAGE_HANDLER = 'microservices:pattern';
const RESOLVER_TYPE = 'graphql:resolver_type';

/** No rule goes unenforced: start-up stops at one that nothing would check, or that nobody could pass. */
@Injectable()
export class RuleCheck {
  constructor(
    private readonly classes: HostClasses,
    private readonly plans: AccessPlans,
    private readonly catalogue: PermissionCatalogue,
  ) {}

  async run(): Promise<void> {
    this.plans.requireProtectMatches();
    const uses = this.classes.all().flatMap((found) => {
      const handlers = found.methods.filter((key) => isGuarded(found, key));
      requireEnforced(found, handlers);
      return handlers.flatMap((key) =>
        this.plans
          .for(found.type, key)
          .permissions.map((name) => [name, `${found.type.name}.${key}`] as const),
      );
    });
    await this.catalogue.requireKnown(uses);
  }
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
