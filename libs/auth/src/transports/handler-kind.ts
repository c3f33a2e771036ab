import { METHOD_METADATA } from '@nestjs/common/constants.js';
import { type HostClass, methodOf } from '../routes/host-classes.js';

/** A `field` is guarded only where GraphQLModule has `fieldResolverEnhancers: ['guards']`. */
export type HandlerKind = 'route' | 'microservice' | 'gateway' | 'resolver' | 'field';

const ROOT_TYPES: unknown[] = ['Query', 'Mutation', 'Subscription'];

/** What Nest calls a method for, by the metadata of its own decorators. Undefined where it runs no guard. */
export function handlerKindOf({ type, isController }: HostClass, key: string): HandlerKind | undefined {
  const read = (name: string, target = methodOf(type, key)): unknown => Reflect.getMetadata(name, target);
  if (isController) {
    if (read(METHOD_METADATA) !== undefined) return 'route';
    return read('microservices:pattern') === undefined ? undefined : 'microservice';
  }
  if (read('websockets:message_mapping') === true) return 'gateway';
  if (key === '__resolveType') return undefined;
  if (ROOT_TYPES.includes(read('graphql:resolver_type') ?? read('graphql:resolver_type', type)))
    return 'resolver';
  return read('graphql:resolve_property') || read('graphql:resolve_reference') ? 'field' : undefined;
}

/** What a client calls it: `Query.polls`, a gateway's event, a microservice's pattern. For a route, see `RouteTable`. */
export function handlerNameOf({ type }: HostClass, key: string, kind: HandlerKind): string {
  const read = (name: string, target = methodOf(type, key)): unknown => Reflect.getMetadata(name, target);
  const text = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));
  if (kind === 'route') return key;
  if (kind === 'gateway') return text(read('message'));
  if (kind === 'microservice') return [read('microservices:pattern')].flat().map(text).join(', ');
  const parent = read('graphql:resolver_type') ?? read('graphql:resolver_type', type) ?? type.name;
  return `${text(parent)}.${text(read('graphql:resolver_name') ?? key)}`;
}
