import {
  type ExecutionContext,
  HttpException,
  HttpStatus,
  Injectable,
  UnauthorizedException,
} from '@nestjs/common';
import { BackendPermissions } from '../backends/backend-permissions.js';
import { Backends } from '../backends/backends.js';
import { Database } from '../database/database.js';
import { PermissionDenied } from '../errors.js';
import { GuardedObjects, noSuchObject, type ObjectTarget } from '../objects/guarded-objects.js';
import { publish } from '../operations/diagnostics.js';
import { isForeign, isUnsafe } from '../requests/csrf.js';
import type { Exchange } from '../requests/exchange.js';
import type { Account } from '../requests/found.js';
import type { Visit } from '../requests/visit.js';
import { Urls } from '../routes/urls.js';
import type { PermissionRule, Rule } from './rule.js';

/** The one place that decides whether a visitor passes, and what they get if not. */
@Injectable()
export class AccessPolicy {
  constructor(
    private readonly db: Database,
    private readonly permissions: BackendPermissions,
    private readonly urls: Urls,
    private readonly backends: Backends,
    private readonly objects: GuardedObjects,
  ) {}

  /** Throws the denial. Returns a promise only where a backend or a test has to be asked. */
  enforce(
    context: ExecutionContext,
    visit: Visit,
    rules: readonly Rule[],
    from = 0,
  ): Promise<void> | undefined {
    for (let at = from; at < rules.length; at++) {
      const rule = rules[at] as Rule;
      const verdict = this.passes(context, visit, rule);
      if (verdict === true) continue;
      if (verdict === false) throw this.denial(context, visit, rule);
      return verdict.then((passed) => {
        if (passed !== true) throw this.denial(context, visit, rule);
        return this.enforce(context, visit, rules, at + 1);
      });
    }
    return undefined;
  }

  refuseForgery(exchange: Exchange): void {
    if (isUnsafe(exchange) && isForeign(exchange, this.urls.trustedOrigins)) {
      publish.denial({ rule: 'csrf' });
      const message =
        'This request came from another origin. To allow that origin, add it to trustedOrigins.';
      throw new HttpException(
        { statusCode: HttpStatus.FORBIDDEN, code: 'csrf', message },
        HttpStatus.FORBIDDEN,
      );
    }
  }

  private passes(context: ExecutionContext, visit: Visit, rule: Rule): boolean | Promise<unknown> {
    const { account } = visit;
    switch (rule.kind) {
      case 'login':
        return visit.isAuthenticated;
      case 'session':
        return visit.isAuthenticated && visit.proof !== 'token';
      case 'staff': {
        const { isActive, isStaff } = account ?? visit.user;
        return isActive && isStaff && !account?.narrowedTo;
      }
      case 'permission':
        if (rule.object) return this.passesOn(context, visit, rule, rule.object);
        if (
          account &&
          this.permissions.areStored &&
          rule.permissions.every((name) => account.asked.includes(name))
        ) {
          return rule.permissions[rule.any ? 'some' : 'every']((name) => holds(account, name));
        }
        return meets(rule, (name) => visit.user.hasPerm(name));
      case 'test':
        return this.db.inContext(async () => rule.test(visit.user, visit.exchange.request));
    }
  }

  private async passesOn(
    context: ExecutionContext,
    visit: Visit,
    rule: PermissionRule,
    target: ObjectTarget,
  ): Promise<boolean> {
    const { isAuthenticated } = visit;
    if (!isAuthenticated && !this.backends.all.some((backend) => backend.supportsAnonymousUser)) return false;
    const object = await this.objects.load(context, target);
    // The anonymous do not learn which objects exist.
    if (!object && isAuthenticated) throw noSuchObject();
    if (!object) return false;
    const { user } = visit;
    return meets(
      rule,
      async (name) =>
        (rule.acceptGlobal !== false && (await user.hasPerm(name))) || user.hasPerm(name, object),
    );
  }

  private denial(context: ExecutionContext, visit: Visit, rule: Rule): HttpException {
    publish.denial({ rule: rule.kind });
    if (visit.isAuthenticated) return new PermissionDenied();
    const { exchange } = visit;
    const body = { code: 'not_authenticated', message: 'Log in to continue.' };
    const isHttp = context.getType() === 'http';
    if (!isHttp || !exchange.prefersHtml) {
      if (isHttp) exchange.setHeader('WWW-Authenticate', 'Bearer');
      return new UnauthorizedException({ statusCode: HttpStatus.UNAUTHORIZED, ...body });
    }
    // Set before the throw, so that a host's catch-all filter does not break the redirect.
    exchange.setHeader('Location', this.urls.loginFor(exchange.request, rule));
    return new HttpException({ statusCode: HttpStatus.FOUND, ...body }, HttpStatus.FOUND);
  }
}

/** `user.hasPerm`, from the lookup's row alone. */
function holds(account: Account, permission: string): boolean {
  if (!account.isActive || account.narrowedTo?.includes(permission) === false) return false;
  return account.isSuperuser || account.held.includes(permission);
}

async function meets(
  { permissions, any }: PermissionRule,
  has: (name: string) => Promise<boolean>,
): Promise<boolean> {
  for (const name of permissions) if ((await has(name)) === any) return any;
  return !any;
}
