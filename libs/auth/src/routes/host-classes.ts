import { Injectable, type Type } from '@nestjs/common';
import { DiscoveryService, MetadataScanner } from '@nestjs/core';

export interface HostClass {
  readonly type: Type;
  /** Undefined where Nest makes one for each request or consumer. */
  readonly instance: object | undefined;
  readonly methods: readonly string[];
  readonly isController: boolean;
  readonly module: Type | undefined;
  /** The guards and other enhancers that Nest has registered in that module. */
  readonly injectables: ReadonlyMap<unknown, unknown> | undefined;
}

type Wrapper = ReturnType<DiscoveryService['getProviders']>[number];

/** The app's controllers and providers, for whoever reads their decorators at start-up. */
@Injectable()
export class HostClasses {
  constructor(
    private readonly discovery: DiscoveryService,
    private readonly scanner: MetadataScanner,
  ) {}

  all(): HostClass[] {
    return [
      ...this.discovery.getControllers().flatMap((wrapper) => this.describe(wrapper, true)),
      ...this.discovery.getProviders().flatMap((wrapper) => this.describe(wrapper, false)),
    ];
  }

  private describe(wrapper: Wrapper, isController: boolean): HostClass[] {
    const instance = wrapper.instance as object | null | undefined;
    const isBuiltByNest = wrapper.metatype && !wrapper.inject;
    const prototype: unknown =
      instance && typeof instance === 'object' ? Object.getPrototypeOf(instance) : undefined;
    const type = (isBuiltByNest ? wrapper.metatype : (prototype as object | null)?.constructor) as
      Type | undefined;
    if (wrapper.isAlias || typeof type !== 'function' || !type.prototype || type === Object) return [];
    const isSingleton = wrapper.isDependencyTreeStatic() && !wrapper.isTransient;
    const methods = this.scanner.getAllMethodNames(type.prototype as object);
    const module = wrapper.host?.metatype;
    return [
      {
        type,
        instance: isSingleton ? (instance ?? undefined) : undefined,
        methods,
        isController,
        module,
        injectables: wrapper.host?.injectables,
      },
    ];
  }
}

export function methodOf(type: Type, key: string): object {
  return (type.prototype as Record<string, object>)[key] as object;
}
