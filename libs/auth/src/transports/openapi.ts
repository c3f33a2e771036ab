import { HttpStatus, Injectable, RequestMethod, type Type } from '@nestjs/common';
import { HTTP_CODE_METADATA, METHOD_METADATA } from '@nestjs/common/constants.js';
import { DiscoveryService, MetadataScanner } from '@nestjs/core';
import { type AccessPlan, AccessPlans } from '../access/access-plans.js';
import { describeRule } from '../access/rule.js';
import { methodOf } from '../routes/host-classes.js';
import { RouteTable } from '../routes/route-table.js';
import { ERROR_SCHEMA, SWAGGER } from './api-description.js';

/** The default names of `DocumentBuilder`'s `addCookieAuth` and `addBearerAuth`. */
const COOKIE = { cookie: [] };
const BEARER = { bearer: [] };

/** What the handler's own decorators said, kept since a process may start several apps. */
const DECLARED = Symbol('declared OpenAPI metadata');
const WRITTEN = [SWAGGER.security, SWAGGER.responses, SWAGGER.extensions];

type Metadata = Record<string, unknown> | undefined;

/** Leaves each route's rules where `@nestjs/swagger` looks, as its own decorators would. It needs no import of it. */
@Injectable()
export class OpenApi {
  // Hosts build their document before `app.init()`, so this cannot wait for a hook.
  constructor(discovery: DiscoveryService, scanner: MetadataScanner, routes: RouteTable, plans: AccessPlans) {
    const uses = new Map<object, { type: Type; plan: AccessPlan }[]>();
    for (const { metatype, host } of discovery.getControllers()) {
      const type = metatype as Type;
      for (const key of scanner.getAllMethodNames(type.prototype as object)) {
        const own = routes.routesOf({ type, module: host?.metatype }, key);
        if (own.length === 0) continue;
        const handler = methodOf(type, key);
        uses.set(handler, [...(uses.get(handler) ?? []), { type, plan: plans.for(type, key, own) }]);
      }
    }
    for (const [handler, used] of uses) describe(handler, used);
  }
}

/** Controllers that inherit a handler share its metadata, so it has to be true for each of them. */
function describe(handler: object, uses: readonly { type: Type; plan: AccessPlan }[]): void {
  const [security, responses, extensions] = restore(handler);
  const write = (key: string, value: unknown): void => Reflect.defineMetadata(key, value, handler);
  const onClass = (key: string): Metadata[] =>
    uses.map(({ type }) => Reflect.getMetadata(key, type) as Metadata);
  const plans = uses.map(({ plan }) => plan);
  if (plans.every((plan) => plan.isOwnRoute) && !Reflect.hasMetadata(SWAGGER.operation, handler)) {
    return write(SWAGGER.exclude, { disable: true });
  }
  const rules = plans.flatMap((plan) => plan.rules);
  if (rules.length === 0) return;

  if (!security && !onClass(SWAGGER.security).some(Boolean)) {
    const takesTokens = plans.some((plan) => !plan.rules.some((rule) => rule.kind === 'session'));
    const isOptional = plans.some((plan) => plan.rules.length === 0);
    write(SWAGGER.security, [COOKIE, ...(takesTokens ? [BEARER] : []), ...(isOptional ? [{}] : [])]);
  }
  const permissions = plans[0]?.permissions.filter((name) =>
    plans.every((plan) => plan.permissions.includes(name)),
  );
  if (permissions?.length) write(SWAGGER.extensions, { 'x-permissions': permissions, ...extensions });

  const needs = new Set(plans.map(needsOf).filter(Boolean));
  const refusals = Object.entries({
    401: 'Not logged in.',
    403:
      needs.size > 0
        ? `Needs ${[...needs].join('; or, by route, ')}.`
        : 'The request came from an origin that is not trusted, or a backend forbids it.',
    404: plans.some((plan) => plan.objects.length > 0) && 'No such object.',
  })
    .filter(([status, text]) => text && !onClass(SWAGGER.responses).some((declared) => declared?.[status]))
    .map(([status, description]) => [status, { description, schema: ERROR_SCHEMA }] as const);
  const merged = { ...Object.fromEntries(refusals), ...responses };
  write(SWAGGER.responses, responses ? merged : withSuccess(merged, handler, uses[0]?.type));
}

function restore(handler: object): Metadata[] {
  const declared =
    (Reflect.getMetadata(DECLARED, handler) as Metadata[] | undefined) ??
    WRITTEN.map((key) => Reflect.getMetadata(key, handler) as Metadata);
  Reflect.defineMetadata(DECLARED, declared, handler);
  WRITTEN.forEach((key, at) => Reflect.defineMetadata(key, declared[at], handler));
  return declared;
}

function needsOf({ rules }: AccessPlan): string {
  return rules
    .filter((rule) => rule.kind !== 'login')
    .map((rule) => {
      if (rule.kind === 'permission') return describeRule(rule);
      return rule.kind === 'staff' ? 'staff status' : rule.kind === 'test' ? 'a further check' : 'a session';
    })
    .join(', and ');
}

/** What Swagger's plugin generates for a handler in an SWC build. */
interface Inferred {
  type?: unknown;
  responses?: { status: number }[];
}

/**
 * Swagger works out the success response only for a handler that declares none, so we must. The host loads the
 * plugin's findings after this runs: hence a view that is computed when it is read.
 */
function withSuccess(refusals: object, handler: object, type: Type | undefined): object {
  const isPost = Reflect.getMetadata(METHOD_METADATA, handler) === RequestMethod.POST;
  const code = Reflect.getMetadata(HTTP_CODE_METADATA, handler) as number | undefined;
  const status = code ?? (isPost ? HttpStatus.CREATED : HttpStatus.OK);
  const current = (): Record<string | symbol, unknown> => {
    const plugin = type as { _OPENAPI_METADATA_FACTORY?: () => Record<string, Inferred> } | undefined;
    const inferred = plugin?._OPENAPI_METADATA_FACTORY?.()[(handler as { name: string }).name] ?? {};
    const success = {
      description: '',
      type: [inferred.type].flat()[0],
      isArray: Array.isArray(inferred.type),
    };
    const others = (inferred.responses ?? []).map(({ status, ...response }) => [status, response] as const);
    return { [status]: success, ...refusals, ...Object.fromEntries(others) };
  };
  return new Proxy(
    {},
    {
      ownKeys: () => Object.keys(current()),
      getOwnPropertyDescriptor: (_, key) => Object.getOwnPropertyDescriptor(current(), key),
      get: (_, key) => current()[key],
    },
  );
}
