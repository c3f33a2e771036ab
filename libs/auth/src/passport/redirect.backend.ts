import { Readable } from 'node:stream';
import type { ModuleRef } from '@nestjs/core';
import { AuditTrail } from '../audit/audit-trail.js';
import { AuthService } from '../authentication/auth.service.js';
import { BackendFailed, LoginRefused, PermissionDenied } from '../errors.js';
import { AuthEvents } from '../events/auth-events.js';
import { Exchange } from '../requests/exchange.js';
import { Visits } from '../requests/visits.js';
import type { User } from '../users/user.entity.js';
import type { PassportSettings } from './passport-options.js';
import { viewOf } from './request-view.js';
import { type SignOnAttempt, SignOnAttempts } from './sign-on-attempts.js';
import { type Departure, SignOnState, stateIn } from './sign-on-state.js';
import { StrategyBackend } from './strategy.backend.js';

/** Single sign-on: a strategy that sends the browser to a provider, and checks what it comes back with. */
export class RedirectBackend extends StrategyBackend {
  readonly signOn: { readonly label: string };
  private readonly attempts: SignOnAttempts;
  private readonly auth: AuthService;
  private readonly visits: Visits;
  private readonly audit: AuditTrail;
  private readonly events: AuthEvents;

  constructor(settings: PassportSettings, moduleRef: ModuleRef) {
    super(settings, moduleRef);
    this.signOn = { label: settings.label ?? settings.name };
    this.attempts = new SignOnAttempts(settings.name, moduleRef);
    this.auth = moduleRef.get(AuthService);
    this.visits = moduleRef.get(Visits);
    this.audit = moduleRef.get(AuditTrail);
    this.events = moduleRef.get(AuthEvents);
  }

  /** Begins an attempt, and says how the browser gets to the provider. */
  async depart(request: unknown, next: string | undefined): Promise<Departure> {
    const { exchange, session } = await this.visits.identified(request);
    const state = new SignOnState();
    const kept = {};
    const query = { ...exchange.request.query, RelayState: state.offered };
    const view = (send: unknown): object =>
      viewOf(exchange, { method: 'GET', session: kept, query, res: { send } });
    const answer = await this.ask(view, [], state.offerTo(this.strategy));
    // Not even a success counts here, where nothing ties the request to this browser.
    if (answer.kind !== 'redirect' && answer.kind !== 'page') {
      this.logger.warn(`The backend "${this.name}" did not send the browser to its provider.`);
      throw refusal();
    }
    const departure = state.sendWith(answer);
    await this.attempts.save(exchange, state.expected, { kept, next, sessionId: session?.id });
    return departure;
  }

  /** The attempt that a callback belongs to, if this browser began it. */
  arrive(request: unknown): Promise<SignOnAttempt | undefined> {
    const exchange = Exchange.of(request);
    return this.attempts.take(exchange, stateIn(exchange.request));
  }

  /**
   * Checks the provider's answer, and logs its user in.
   *
   * @throws LoginRefused, Unavailable
   */
  async admit(request: unknown, attempt: SignOnAttempt): Promise<User> {
    const visit = await this.visits.identified(request);
    const user = await this.verify(visit.exchange, attempt).catch((error: unknown) =>
      this.refuse(request, error),
    );
    if (!user?.isActive) return this.refuse(request, refusal());
    if (attempt.sessionId) visit.session ??= await this.attempts.takeSession(attempt.sessionId);
    await this.auth.login(request, user, { backend: this.name });
    return user;
  }

  private async verify(exchange: Exchange, { kept }: SignOnAttempt): Promise<User | null> {
    const { request } = exchange;
    const { code, id_token, SAMLResponse } = { ...request.query, ...(request.body as object) } as Record<
      string,
      unknown
    >;
    const secrets = [code, id_token, SAMLResponse];
    const view = (send: unknown): object =>
      viewOf(exchange, Object.assign(unreadBody(exchange), { session: kept, res: { send } }));
    return this.userOf(await this.ask(view, secrets), request, secrets);
  }

  private async refuse(request: unknown, error: unknown): Promise<never> {
    // Strategies report a bad signature or a spent code as an error, and that is no outage.
    if (![LoginRefused, PermissionDenied, BackendFailed].some((kind) => error instanceof kind)) throw error;
    const refused = error instanceof LoginRefused ? error : refusal();
    await this.audit.recordAttempt('login_failed', undefined, request, {
      backend: this.name,
      reason: refused.code,
    });
    await this.events.emit('loginFailed', { username: undefined, request });
    throw refused;
  }
}

function refusal(): LoginRefused {
  return new LoginRefused('sso_refused', 'The sign-on did not succeed.');
}

/** openid-client reads a posted form from the request's stream, which Nest's body parser has used up. */
function unreadBody({ method, request }: Exchange): object {
  if (method !== 'POST') return {};
  const form = new URLSearchParams(Object.entries({ ...(request.body as Record<string, string>) }));
  const headersDistinct = { 'content-type': ['application/x-www-form-urlencoded'] };
  return Object.assign(Readable.from([Buffer.from(form.toString())]), { headersDistinct });
}
