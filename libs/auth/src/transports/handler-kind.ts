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
