import { Injectable } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { AuthSettings } from '../options/auth-settings.js';
import { redirectToLogin } from '../redirects/login-redirect.js';
import { isSafeRedirect } from '../redirects/safe-redirect.js';
import { Exchange } from '../requests/exchange.js';
import { RouteTable } from './route-table.js';

const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d{1,5})?$/i;

/** Addresses as the browser sees them: under the global prefix, and under a proxy's sub-path. */
@Injectable()
export class Urls {
  /** The proxy's sub-path, or nothing. */
  readonly basePath: string;
  /** Those of the options, and the site's own. */
  readonly trustedOrigins: readonly string[];
  /** The name that our own login route has for `next`, if it has one of its own. */
  loginField?: string;
  private readonly defined = new Map<string, string>();

  constructor(
    private readonly settings: AuthSettings,
    private readonly routes: RouteTable,
    private readonly config: ApplicationConfig,
  ) {
    this.basePath = settings.siteUrl?.pathname.replace(/\/+$/, '') ?? '';
    this.trustedOrigins = [
      ...settings.trustedOrigins,
      ...(settings.siteUrl ? [settings.siteUrl.origin] : []),
    ];
  }

  get login(): string {
    return this.settings.loginUrl ?? this.named('login') ?? this.prefixed('/accounts/login/');
  }

  get afterLogin(): string {
    return this.settings.loginRedirectUrl ?? this.named('profile') ?? this.prefixed('/accounts/profile/');
  }

  /** Gives a name to a route that has no `@NamedRoute`: a host's own, which stands in for one of ours. */
  define(name: string, path: string): void {
    this.defined.set(name, path);
  }

  /** The path of the handler with that `@NamedRoute`, with a last slash and its `:params` filled in. */
  named(name: string, params: Record<string, string | number> = {}): string | undefined {
    const path = this.defined.get(name) ?? this.routes.all.find((route) => route.name === name)?.path;
    const filled = path?.replace(/:(\w+)/g, (_, key: string) => encodeURIComponent(params[key] ?? ''));
    return filled && `${this.basePath}${filled.replace(/\/+$/, '')}/`;
  }

  /** A path of the app, under the global prefix. */
  prefixed(path: string): string {
    return this.basePath + `/${this.config.getGlobalPrefix()}/${path}`.replace(/\/+/g, '/');
  }

  /** Where an anonymous browser goes, to come back to this request. */
  loginFor(request: unknown, options: { loginUrl?: string; redirectFieldName?: string | null } = {}): string {
    const exchange = Exchange.of(request);
    const ownField = (options.loginUrl ?? this.login) === this.named('login') ? this.loginField : undefined;
    const { loginUrl = this.login, redirectFieldName = ownField ?? this.settings.redirectFieldName } =
      options;
    const here = this.settings.siteUrl?.origin ?? `${exchange.secure ? 'https' : 'http'}://${exchange.host}`;
    const isElsewhere = URL.canParse(loginUrl) && new URL(loginUrl).origin !== here;
    return redirectToLogin(
      (isElsewhere ? here : '') + this.basePath + exchange.url,
      loginUrl,
      redirectFieldName,
    );
  }

  /** Whether `next` stays on this site, or goes to a trusted origin. */
  isSafe(next: unknown, request: unknown): next is string {
    const exchange = Exchange.of(request);
    const https = exchange.secure || this.settings.siteUrl?.protocol === 'https:';
    if (isSafeRedirect(next, { host: exchange.host, https })) return true;
    return this.trustedOrigins.some((origin) => {
      const { host, protocol } = new URL(origin);
      return isSafeRedirect(next, { host, https: https || protocol === 'https:' });
    });
  }

  /** The origin for links that leave the request. The `Host` header is the client's word, so only loopback counts. */
  origin(request?: unknown): string | null {
    if (this.settings.siteUrl) return this.settings.siteUrl.origin;
    const exchange = request ? Exchange.of(request) : undefined;
    return exchange && LOOPBACK.test(exchange.host)
      ? `${exchange.secure ? 'https' : 'http'}://${exchange.host}`
      : null;
  }
}
