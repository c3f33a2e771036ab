import type { AnyStrategy } from './passport-options.js';

export interface Success {
  readonly kind: 'success';
  readonly result: unknown;
  readonly info: unknown;
}

export type Answer =
  | Success
  | { readonly kind: 'refusal' }
  | { readonly kind: 'redirect'; readonly url: string }
  | { readonly kind: 'page'; readonly html: string };

/** A request as a strategy gets it. `send` is for one that answers with a page of its own. */
export type RequestMaker = (send: (html: unknown) => void) => object;

/**
 * One attempt, by Passport's protocol. Passport's own middleware cannot do this: it keeps the state of concurrent
 * attempts on a strategy that is given as an instance, and it writes to the response by itself.
 */
export function runStrategy(strategy: AnyStrategy, request: RequestMaker, options: object): Promise<Answer> {
  return new Promise((resolve, reject) => {
    let given = false;
    const answer = (value: Answer): void => {
      // A verify function that lacks a `return` answers twice at once, and neither answer can be trusted.
      if (given) return reject(new Error('It answered twice.'));
      given = true;
      queueMicrotask(() => resolve(value));
    };
    const attempt = Object.assign(Object.create(strategy) as AnyStrategy, {
      success: (result: unknown, info: unknown) =>
        answer(result ? { kind: 'success', result, info } : { kind: 'refusal' }),
      fail: (challenge: unknown, status: unknown = challenge) =>
        typeof status === 'number' && status >= 500
          ? reject(challenge instanceof Error ? challenge : new Error(`It failed with status ${status}.`))
          : answer({ kind: 'refusal' }),
      pass: () => answer({ kind: 'refusal' }),
      redirect: (url: unknown) => answer({ kind: 'redirect', url: String(url) }),
      error: reject,
    });
    const send = (html: unknown): void => answer({ kind: 'page', html: String(html) });
    // Strategies write to their options, so each attempt gets a copy.
    const returned: unknown = Reflect.apply(attempt.authenticate, attempt, [
      request(send),
      { ...options, session: false },
    ]);
    Promise.resolve(returned).catch(reject);
  });
}
