// How a `state` gets to the provider and back, in each protocol's words.
import { newSecret } from '../database/secret.js';
import type { PlatformRequest } from '../requests/exchange.js';
import type { AnyStrategy } from './passport-options.js';

/** Where the browser goes: an address, or a page that posts itself to the provider. */
export type Departure = { readonly url: string } | { readonly html: string };

type ParametersHook = (...args: unknown[]) => ConstructorParameters<typeof URLSearchParams>[0];

/** The state of one attempt. It is offered to the strategy, which may prefer one of its own, or know of none. */
export class SignOnState {
  readonly offered = newSecret();
  /** What the callback must bring. Empty for a protocol that gives nothing back, such as OAuth 1. */
  expected = '';

  /** openid-client sends neither state nor nonce to a provider that has PKCE, unless its hook adds them. */
  offerTo(strategy: AnyStrategy): AnyStrategy {
    const { authorizationRequestParams: hook, _scope } = strategy as {
      authorizationRequestParams?: ParametersHook;
      _scope?: string;
    };
    if (!hook) return strategy;
    const attempt = Object.create(strategy) as AnyStrategy;
    const authorizationRequestParams = (...args: unknown[]): URLSearchParams => {
      const parameters = new URLSearchParams(hook.apply(strategy, args));
      parameters.set('state', (this.expected = parameters.get('state') ?? this.offered));
      const scopes = (parameters.get('scope') ?? _scope)?.split(' ');
      if (scopes?.includes('openid') && !parameters.has('nonce')) parameters.set('nonce', newSecret());
      return parameters;
    };
    return Object.assign(attempt, { authorizationRequestParams });
  }

  /** Notes the state that leaves with the browser. An OAuth 2 request that has none gets ours. */
  sendWith(departure: Departure): Departure {
    if ('html' in departure) {
      if (departure.html.includes(this.offered)) this.expected = this.offered;
      return departure;
    }
    const [address = '', fragment] = departure.url.split('#');
    const query = new URLSearchParams(/\?(.*)/s.exec(address)?.[1]);
    this.expected ||= query.get('state') ?? query.get('RelayState') ?? '';
    if (this.expected || !query.has('response_type')) return departure;
    this.expected = this.offered;
    return { url: `${address}&state=${this.offered}${fragment === undefined ? '' : `#${fragment}`}` };
  }
}

/** The state that a callback brings. */
export function stateIn({ query, body }: PlatformRequest): string {
  const given = { ...query, ...(body as object) } as Record<string, unknown>;
  const state = given.state ?? given.RelayState;
  return typeof state === 'string' ? state : '';
}
