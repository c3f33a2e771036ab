import { Injectable, type OnModuleInit } from '@nestjs/common';
import { EXCEPTION_FILTERS_METADATA } from '@nestjs/common/constants.js';
import { type AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import { codeOf, RouteTable } from '#auth';
import { PageErrorFilter } from './error.filter.js';

interface FastifyRoute {
  method: string | string[];
  url: string;
}

interface Fastify {
  addHook(name: 'onRoute', listener: (route: FastifyRoute) => void): void;
  route(route: FastifyRoute): void;
}

/** Nest drops a route's last slash, and Fastify then refuses one. This serves our routes with it too, and no others. */
@Injectable()
export class LastSlash implements OnModuleInit {
  /** Paths of the host's that we link to. */
  readonly adopted = new Set<string>();
  private fastify?: Fastify;
  private readonly registered: FastifyRoute[] = [];

  constructor(
    private readonly adapterHost: HttpAdapterHost,
    private readonly routes: RouteTable,
  ) {}

  /** Must run before Nest registers its routes. */
  watch(): void {
    const adapter = this.adapterHost.httpAdapter as AbstractHttpAdapter | undefined;
    if (adapter?.getType() !== 'fastify') return;
    this.fastify = adapter.getInstance<Fastify>();
    this.fastify.addHook('onRoute', (route) => this.registered.push({ ...route }));
  }

  onModuleInit(): void {
    if (!this.fastify) return;
    const ours = this.routes.all.filter(
      ({ controller, path }) => isOurs(controller) || this.adopted.has(path),
    );
    for (const route of this.registered.splice(0)) {
      if (!ours.some(({ method, path }) => method === route.method && path === route.url)) continue;
      try {
        this.fastify.route({ ...route, url: `${route.url}/` });
      } catch (error) {
        // With `ignoreTrailingSlash` it is served already.
        if (codeOf(error) !== 'FST_ERR_DUPLICATED_ROUTE') throw error;
      }
    }
  }
}

function isOurs(controller: object): boolean {
  const filters = Reflect.getMetadata(EXCEPTION_FILTERS_METADATA, controller) as unknown[] | undefined;
  return filters?.includes(PageErrorFilter) ?? false;
}
