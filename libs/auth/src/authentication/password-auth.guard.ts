import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import { AccessPlans } from '../access/access-plans.js';
import { AccessPolicy } from '../access/access-policy.js';
import { LoginRefused } from '../errors.js';
import { carrierOf } from '../requests/transport.js';
import { Visits } from '../requests/visits.js';
import { PasswordLogin } from './password-login.js';

/**
 * For a login route of your own: checks `username` and `password` of the body, and sets `req.user`. It starts no
 * session, so the handler calls `AuthService.login`, or issues whatever it likes.
 */
@Injectable()
export class PasswordAuthGuard implements CanActivate {
  @Inject(PasswordLogin) private readonly login!: PasswordLogin;
  @Inject(Visits) private readonly visits!: Visits;
  @Inject(AccessPlans) private readonly plans!: AccessPlans;
  @Inject(AccessPolicy) private readonly policy!: AccessPolicy;

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = carrierOf(context)?.request;
    if (!request) return false;
    const visit = await this.visits.identified(request);
    // Another site could otherwise log the browser in to an account of its own choosing.
    if (this.plans.of(context).csrf !== 'exempt') this.policy.refuseForgery(visit.exchange);

    const user = await this.login.authenticate(request, visit.exchange.request.body);
    if (!user) throw new LoginRefused('invalid_login', 'The username or the password is wrong.');
    visit.become(user, 'explicit');
    visit.expose(true);
    return true;
  }
}
