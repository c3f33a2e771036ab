import { Injectable, RequestMethod, SetMetadata, type Type } from '@nestjs/common';
import { METHOD_METADATA, MODULE_PATH, PATH_METADATA, VERSION_METADATA } from '@nestjs/common/constants.js';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { RoutePathFactory } from '@nestjs/core/router/route-path-factory.js';
import { type HostClass, HostClasses, methodOf } from './host-classes.js';

const ROUTE_NAME = 'nest-auth:route-name';

/** Lets `Urls.named` find a handler's path, wherever the host has mounted it. */
export function NamedRoute(name: string): MethodDecorator {
  return SetMetadata(ROUTE_NAME, name);
}

export interface Route {
  readonly controller: Type;
  /** The handler's method name. */
  readonly key: string;
  readonly method: string;
  /** As it is served, with the global prefix and the version. It has no last slash. */
  readonly path: string;
  /** The same without them. */
  readonly ownPath: string;
  readonly name?: string;
}

type PathParts = Parameters<RoutePathFactory['create']>[0];

/** The app's HTTP routes, worked out as Nest's router does. */
@Injectable()
export class RouteTable {
  private routes?: readonly Route[];

  constructor(
    private readonly classes: HostClasses,
    private readonly config: ApplicationConfig,
    private readonly modules: ModulesContainer,
  ) {}

  /** Call it only once the app is initialised: `main.ts` sets the global prefix late. */
  get all(): readonly Route[] {
    return (this.routes ??= this.scan());
  }

  /** The routes as they stand now, for a module's `configure`, where they can still change. */
  scan(): Route[] {
    return this.classes
      .all()
      .filter((found) => found.isController)
      .flatMap((found) => found.methods.flatMap((key) => this.routesOf(found, key)));
  }

  /** One handler's routes, under the global prefix as it is now. */
  routesOf({ type: controller, module = Object }: Pick<HostClass, 'type' | 'module'>, key: string): Route[] {
    const handler = methodOf(controller, key);
    const verb = read<RequestMethod>(METHOD_METADATA, handler);
    if (verb === undefined) return [];

    const factory = new RoutePathFactory(this.config);
    const versioningOptions = this.config.getVersioning();
    const prefix = this.config.getGlobalPrefix();
    const mounted: PathParts = {
      globalPrefix: prefix && `/${prefix.replace(/^\//, '')}`,
      versioningOptions,
      controllerVersion: read<string>(VERSION_METADATA, controller) ?? versioningOptions?.defaultVersion,
      methodVersion: read<string>(VERSION_METADATA, handler),
    };
    const modulePath =
      read<string>(MODULE_PATH + this.modules.applicationId, module) ?? read(MODULE_PATH, module);
    const name = read<string>(ROUTE_NAME, handler);
    return pathsOf(controller).flatMap((ctrlPath) =>
      pathsOf(handler).flatMap((methodPath) => {
        const own = { modulePath, ctrlPath, methodPath };
        const [ownPath = '/'] = factory.create(own, verb);
        const paths = factory.create({ ...own, ...mounted }, verb);
        return paths.map((path) => ({ controller, key, method: RequestMethod[verb], path, ownPath, name }));
      }),
    );
  }
}

function read<T>(key: string, target: object): T | undefined {
  return Reflect.getMetadata(key, target) as T | undefined;
}

function pathsOf(target: object): string[] {
  return [read<string | string[]>(PATH_METADATA, target) ?? '/']
    .flat()
    .map((path) => `/${path.replace(/^\//, '')}`);
}
