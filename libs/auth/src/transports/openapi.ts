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

/**
 * Swagger adds the success response only to a handler that declares none, so we add it. Its SWC plugin, loaded later,
 * has a typed one, and gives way to any that it finds: ours must then be gone.
 */
function withSuccess(responses: Record<string, unknown>, handler: object, type: Type | undefined): object {
  const isPost = Reflect.getMetadata(METHOD_METADATA, handler) === RequestMethod.POST;
  const code = Reflect.getMetadata(HTTP_CODE_METADATA, handler) as number | undefined;
  const status = String(code ?? (isPost ? HttpStatus.CREATED : HttpStatus.OK));
  const isShown = (key: string | symbol): boolean => {
    const plugin = (type as { _OPENAPI_METADATA_FACTORY?: () => Metadata } | undefined)
      ?._OPENAPI_METADATA_FACTORY;
    const typed = key === status && (plugin?.()?.[(handler as { name: string }).name] as Metadata);
    return !(typed && 'type' in typed);
  };
  return new Proxy<Record<string | symbol, unknown>>(
    { [status]: { description: '' }, ...responses },
    {
      ownKeys: (target) => Object.keys(target).filter(isShown),
      get: (target, key) => (isShown(key) ? target[key] : undefined),
    },
  );
}
