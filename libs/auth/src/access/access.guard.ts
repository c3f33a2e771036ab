import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import { AccessPlans, ENFORCES_PLAN, NEEDS_LOGIN } from './access-plans.js';
import { Gate } from './gate.js';
import type { Rule } from './rule.js';

const LOGIN: readonly Rule[] = [{ kind: 'login' }];

/** Enforces `@LoginRequired` and the other rules. They bring it along, so you name it only to override it in a test. */
@Injectable()
export class AccessGuard implements CanActivate {
  /** @internal */
  static readonly [ENFORCES_PLAN] = true;

  @Inject(Gate) private readonly gate!: Gate;

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    return this.gate.enforce(context);
  }
}

/** `@LoginRequired()` as a guard, for `@UseGuards`. As a global guard it lets `@Public()` routes through. */
@Injectable()
export class LoginRequiredGuard implements CanActivate {
  /** @internal */
  static readonly [NEEDS_LOGIN] = true;

  @Inject(Gate) private readonly gate!: Gate;
  @Inject(AccessPlans) private readonly plans!: AccessPlans;

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    return this.plans.of(context).isPublic || this.gate.enforce(context, LOGIN);
  }
}
