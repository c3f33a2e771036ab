import { Injectable } from '@nestjs/common';
import { ConfigurationError } from '../errors.js';
import { ObjectGrants } from '../objects/object-grants.js';
import { ObjectTypes } from '../objects/object-types.js';
import { PermissionCatalogue } from '../permissions/permission-catalogue.js';
import { RouteTable } from '../routes/route-table.js';
import { AccessPlans } from './access-plans.js';
import { GuardCoverage, type Handler } from './guard-coverage.js';

/** Past this, a request's lookup asks only for what its first field needs. */
const MAX_GRAPHQL_PERMISSIONS = 32;

/** No rule goes unenforced: start-up stops at one that nothing would check, or that nobody could pass. */
@Injectable()
export class RuleCheck {
  constructor(
    private readonly coverage: GuardCoverage,
    private readonly plans: AccessPlans,
    private readonly catalogue: PermissionCatalogue,
    private readonly routes: RouteTable,
    private readonly types: ObjectTypes,
    private readonly grants: ObjectGrants,
  ) {}

  async run(): Promise<void> {
    this.plans.requireProtectMatches();
    const handlers = this.coverage.handlers().map((handler) => ({
      ...handler,
      where: `${handler.type.name}.${handler.key}`,
    }));
    const resolvers = handlers.filter(({ kind }) => kind === 'resolver' || kind === 'field');
    const asked = [...new Set(resolvers.flatMap(({ plan }) => plan.permissions))];
    if (asked.length <= MAX_GRAPHQL_PERMISSIONS) this.plans.graphqlPermissions = asked;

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

  private async requireObjects({ type, key, plan, where }: Handler & { where: string }): Promise<void> {
    for (const rule of plan.rules) {
      if (rule.kind !== 'permission' || !rule.object) continue;
      const { entity, param } = rule.object;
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
