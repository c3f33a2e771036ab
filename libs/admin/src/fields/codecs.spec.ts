import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { keyFromSegment, keyToSegment } from '../models/keys.js';
import { type Codec, FieldProblem } from './codec.js';
import * as codecs from './codecs.js';

const RUNS = { seed: 5, numRuns: 200 };
const seconds = fc.integer({ min: -62_135_596_800, max: 253_402_300_799 }).map((n) => new Date(n * 1000));
const json = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 2 }, fc.string(), fc.integer(), fc.boolean(), fc.array(tie('value'))),
})).value;

const KINDS: [string, Codec, fc.Arbitrary<unknown>][] = [
  ['text', codecs.textCodec(20, 'textarea'), fc.string({ maxLength: 20 })],
  ['bigint', codecs.integerCodec(64), fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String)],
  [
    'decimal',
    codecs.decimalCodec(6, 2),
    fc.integer({ min: -999_999, max: 999_999 }).map((n) => (n / 100).toFixed(2)),
  ],
  ['float', codecs.floatCodec, fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0)],
  ['checkbox', codecs.checkboxCodec, fc.boolean()],
  ['enum', codecs.choiceCodec([0, 1, 'a']), fc.constantFrom(0, 1, 'a')],
  ['UUID', codecs.uuidCodec, fc.uuid()],
  ['day', codecs.dayCodec('string'), seconds.map((date) => date.toISOString().slice(0, 10))],
  ['moment', codecs.momentCodec, seconds],
  ['time', codecs.timeCodec, seconds.map((date) => date.toISOString().slice(11, 19))],
  ['JSON', codecs.jsonCodec, json],
];

describe.each(KINDS)('the %s codec', (_, codec, values) => {
  it('reads back what it shows', () => {
    const holds = fc.property(values, (value) => {
      const shown = codec.format(value) as string;
      expect(codec.canonical?.(shown) ?? shown).toBe(shown);
      expect(codec.parse(shown)).toEqual(value);
    });
    fc.assert(holds, RUNS);
  });

  it('answers any text with a value that it can show, or with a problem', () => {
    const holds = fc.property(fc.string({ unit: fc.constantFrom(...'019.-+e:T "[]\0x') }), (text) => {
      try {
        expect(codec.format(codec.parse(text))).toBeTypeOf('string');
      } catch (error) {
        if (!(error instanceof FieldProblem)) throw error;
      }
    });
    fc.assert(holds, RUNS);
  });
});

describe('a key in an address', () => {
  it("comes back the same after a browser's resolving", () => {
    const holds = fc.property(
      fc.string({ unit: fc.constantFrom(...'.~/%2e?#\\ é'), maxLength: 4 }),
      (key) => {
        const [, , segment, last] = new URL(`http://localhost/a/${keyToSegment(key)}/change`).pathname.split(
          '/',
        );
        expect([keyFromSegment(decodeURIComponent(segment!)), last]).toEqual([key, 'change']);
      },
    );
    fc.assert(holds, RUNS);
  });
});
