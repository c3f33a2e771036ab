import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { GuardedObjects } from '../objects/guarded-objects.js';
import { carrierOf } from '../requests/transport.js';
import type { Visit } from '../requests/visit.js';
import { Visits } from '../requests/visits.js';
import { RequestSession } from '../sessions/request-session.js';
import { withSocketErrors } from '../transports/socket-message.js';
import { type AccessPlan, AccessPlans } from './access-plans.js';
import { AccessPolicy } from './access-policy.js';
import type { Rule } from './rule.js';

type Verdict = boolean | Promise<boolean>;

/**
 * A request's way in: lookup, CSRF, rules. As the first global guard it runs the lookup for every route, so that
 * the host's guards see `req.user`. It makes no promise where it need not wait.
 */
@Injectable()
export class Gate implements CanActivate {
  constructor(
    private readonly plans: AccessPlans,
    private readonly visits: Visits,
    private readonly policy: AccessPolicy,
    private readonly session: RequestSession,
    private readonly objects: GuardedObjects,
    config: ApplicationConfig,
  ) {
    // Nest adds the `APP_GUARD`s only after it has built every provider, so this one is ahead of them.
    config.addGlobalGuard(this);
  }

  canActivate(context: ExecutionContext): Verdict {
    const plan = this.plans.of(context);
    // A socket's messages are many, and have no `req.user` that another guard could want.
    if (plan.rules.length === 0 && !plan.readsUser && context.getType() === 'ws') return true;
    return this.admit(context, plan, plan.hasGuard ? undefined : plan.rules);
  }

  /** For the guards on a route: enforces its plan, or the given rules. */
  enforce(context: ExecutionContext, rules?: readonly Rule[]): Verdict {
    const plan = this.plans.of(context);
    return this.admit(context, plan, rules ?? plan.rules);
  }

  private admit(context: ExecutionContext, plan: AccessPlan, rules: readonly Rule[] | undefined): Verdict {
    if (context.getType() !== 'ws') return this.identify(context, plan, rules);
    return withSocketErrors(() => this.identify(context, plan, rules));
  }

  private identify(context: ExecutionContext, plan: AccessPlan, rules: readonly Rule[] | undefined): Verdict {
    const carrier = carrierOf(context);
    // Whatever calls the handler there may not run the guard that the decorators brought, so this one decides.
    if (!carrier) return plan.rules.length === 0 && !rules?.length;
    const visit = this.visits.open(carrier.request, carrier.response);
    if (plan.objects.length > 0) this.objects.prepare(context, carrier.call, visit, plan.objects);
    const forAllFields = context.getType<string>() === 'graphql' ? this.plans.graphqlPermissions : undefined;
    const lookup = this.visits.identify(visit, forAllFields ?? plan.permissions);
    return lookup
      ? lookup.then(() => this.decide(context, visit, plan, rules))
      : this.decide(context, visit, plan, rules);
  }

  private decide(
    context: ExecutionContext,
    visit: Visit,
    plan: AccessPlan,
    rules: readonly Rule[] | undefined,
  ): Verdict {
    this.session.expose(visit);
    const isAmbient = visit.proof === 'session' || visit.proof === 'ambient';
    if (plan.csrf === 'always' || (plan.csrf === 'ambient' && isAmbient))
      this.policy.refuseForgery(visit.exchange);

    // A class and its method each bring the guard, and a test must not run twice.
    // One GraphQL request can call a handler for many objects, so there a pass holds only for the call.
    const pass = plan.objects.length > 0 && rules === plan.rules ? context : rules;
    if (!rules || visit.cleared === pass) return true;
    const clear = (): true => {
      visit.cleared = pass;
      return true;
    };
    return this.policy.enforce(context, visit, rules)?.then(clear) ?? clear();
  }
}
