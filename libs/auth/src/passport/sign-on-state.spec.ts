import fc from 'fast-check';
import { expect, it } from 'vitest';
import { SignOnState, stateIn } from './sign-on-state.js';

const runs = { seed: 4, numRuns: 200 };
const others = fc.dictionary(fc.stringMatching(/^x[a-z]{0,5}$/), fc.string());
const own = fc.option(fc.string({ minLength: 1 }), { nil: undefined });

it('expects the very state that an OAuth 2 provider will read, and changes nothing else', () => {
  const property = fc.property(
    others,
    own,
    fc.constantFrom('', '#/a?state=b'),
    (rest, ownState, fragment) => {
      const query = new URLSearchParams({
        ...rest,
        response_type: 'code',
        ...(ownState && { state: ownState }),
      });
      const state = new SignOnState();
      const { url } = state.sendWith({ url: `https://id.example/auth?${query.toString()}${fragment}` }) as {
        url: string;
      };
      const sent = new URL(url);
      expect(sent.searchParams.getAll('state')).toEqual([ownState ?? state.offered]);
      expect(Object.fromEntries(sent.searchParams)).toEqual({
        ...rest,
        response_type: 'code',
        state: state.expected,
      });
      expect(sent.hash).toBe(fragment);
    },
  );
  fc.assert(property, runs);
});

it('leaves a signed SAML address as it is', () => {
  const state = new SignOnState();
  const url = `https://id.example/saml?SAMLRequest=a%2bb&RelayState=${state.offered}&Signature=c%3d`;
  expect([state.sendWith({ url }), state.expected]).toEqual([{ url }, state.offered]);
});

it('reads text from any callback, whatever its body is', () => {
  const given = fc.oneof(fc.jsonValue(), fc.record({ state: fc.jsonValue(), RelayState: fc.jsonValue() }));
  fc.assert(
    fc.property(given, (body) => typeof stateIn({ body }) === 'string'),
    runs,
  );
});
