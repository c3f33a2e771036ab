import type { ModuleRef } from '@nestjs/core';
import { Exchange } from '../requests/exchange.js';
import type { User } from '../users/user.entity.js';
import type { PassportSettings } from './passport-options.js';
import { viewOf } from './request-view.js';
import { StrategyBackend } from './strategy.backend.js';

/** A strategy that is asked on each request, and starts no session. */
export class RequestBackend extends StrategyBackend {
  private readonly csrf: boolean | undefined;
  /** The requests whose Bearer token the strategy read. */
  private readonly byBearer = new WeakSet<Exchange>();

  constructor(settings: PassportSettings, moduleRef: ModuleRef) {
    super(settings, moduleRef);
    this.csrf = settings.csrf;
  }

  async authenticateRequest(request: unknown): Promise<User | null> {
    const exchange = Exchange.of(request);
    const [scheme = '', proof] = exchange.header('authorization')?.split(/ +/) ?? [];
    const replaced = scheme.toLowerCase() === 'bearer' ? { headers: this.watchedHeaders(exchange) } : {};
    return this.userOf(await this.ask(() => viewOf(exchange, replaced), [proof]), request, [proof]);
  }

  /** A browser sends cookies and Basic credentials by itself, and a proxy adds its header. A Bearer token takes a script. */
  ambient(request: unknown): boolean {
    return this.csrf ?? !this.byBearer.has(Exchange.of(request));
  }

  private watchedHeaders(exchange: Exchange): object {
    return new Proxy(exchange.request.headers ?? {}, {
      get: (headers, name): unknown => {
        if (name === 'authorization') this.byBearer.add(exchange);
        return Reflect.get(headers, name);
      },
    });
  }
}
