import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { packStructured, unpackStructured } from './index.js';

/** Reads from the middle of a page, then overwrites the page. */
export function roundTrip(value) {
  const bytes = packStructured(value);
  const page = new Uint8Array(bytes.length + 300).fill(0xa5);
  page.set(bytes, 201);
  const result = unpackStructured(page, 201, 201 + bytes.length);
  page.fill(0);
  return result;
}

export function expectKept(value) {
  expect(isDeepStrictEqual(roundTrip(value), value)).toBe(true);
}

export function nest(levels, wrap, value = null) {
  for (let i = 0; i < levels; i++) value = wrap(value);
  return value;
}

const units = fc.constantFrom('a', 'u', '\0', 'é', '漢', '😀', '\ud800', '\udc00', '\ufeff');
const text = fc.oneof(
  fc.string({ maxLength: 300, size: 'max' }),
  fc.string({ unit: 'binary', maxLength: 80, size: 'max' }),
  fc.string({ unit: units }),
  fc.constantFrom('__proto__', 'constructor', 'toJSON', 'hasOwnProperty', '7', '\0u'),
);

export const { anyValue } = fc.letrec((tie) => ({
  anyValue: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(
      text,
      fc.constantFrom(null, undefined, true, false),
      fc.integer(),
      fc.double().filter((number) => !Object.is(number, -0)),
      fc.bigInt(),
      fc.date({ noInvalidDate: true }),
      fc.uint8Array(),
      fc.int16Array(),
      fc.float64Array(),
      fc.bigUint64Array(),
    ),
    fc.array(tie('anyValue'), { maxLength: 5 }),
    fc.dictionary(text, tie('anyValue'), { maxKeys: 5 }),
    fc.array(tie('anyValue'), { maxLength: 3 }).map((members) => new Set(members)),
    fc.array(fc.tuple(tie('anyValue'), tie('anyValue')), { maxLength: 3 }).map((e) => new Map(e)),
  ),
}));

const long = 'x'.repeat(20_000);
const wide = Object.fromEntries(Array.from({ length: 70_000 }, (_, i) => [`k${i}`, i]));
const shared = new Float64Array(new SharedArrayBuffer(32), 8, 2).fill(1.5);
const cases = {
  'numbers at every edge': [127, 128, -33, 2 ** 32, -(2 ** 31) - 1, 2 ** 53, 0.1, NaN, -Infinity],
  'bigints of any size': [0n, -1n, 2n ** 63n, -(2n ** 63n), -(2n ** 63n) - 1n, -(7n ** 99_999n)],
  'leading byte order marks': ['\ufeff', `\ufeff${long}`, { [`\ufeff${long}`]: 1 }],
  'lone surrogates': { '\ud800': '\udc00', '\ud801': `${long}\ud800` },
  'strings that look like tags': [['\0u'], ['\0d', 5], new Set(['\0m'])],
  'keys that objects inherit': JSON.parse(
    '[{"__proto__":{"a":1}},{"constructor":1},{"toJSON":2},{"hasOwnProperty":3}]',
  ),
  'integer-like keys': [{ 1: 'a', '01': 'b', '-1': 'c' }, new Map([[1, 'a']]).set('1', 'b')],
  'empty containers of each kind': [{}, [], new Map(), new Set(), Object.create(null)],
  'map keys that are equal objects': new Map([[{}, 1]]).set({}, 2),
  'undefined items': [undefined, { a: undefined }, new Map([[undefined, undefined]])],
  'the earliest and latest dates': [new Date(-8.64e15), new Date(-1), new Date(8.64e15)],
  'views with offsets': [Int32Array.of(1, 2, 3).subarray(1), new DataView(new ArrayBuffer(9), 2)],
  'buffers, and views of shared ones': [Uint8Array.of(1, 2).buffer, shared],
  'bytes in a large value': [new Uint8Array(100_000).fill(7), new Float32Array(5000).fill(2)],
  'objects with over 65,535 keys': wide,
  '256 levels': nest(256, (inner) => new Map([[1, inner]]), new Date(5)),
  'objects used many times': nest(15, (inner) => [inner, inner], { at: new Date(1) }),
};

/** The reads that take a different route through msgpackr when its native part is missing. */
export function testRoundTrips() {
  test.each(Object.keys(cases))('%s read back equal', (name) => expectKept(cases[name]));

  test('any supported value reads back equal', () => {
    fc.assert(fc.property(anyValue, expectKept), { seed: 1, numRuns: 2000 });
  });

  test('a value that is cut short or runs on is refused', () => {
    const property = fc.property(anyValue, fc.nat(), (value, cut) => {
      const page = Uint8Array.from([...packStructured(value), 0]);
      expect(() => unpackStructured(page, 0, cut % (page.length - 1))).toThrow();
      expect(() => unpackStructured(page, 0, page.length)).toThrow();
    });
    fc.assert(property, { seed: 2, numRuns: 300 });
  });

  test('damaged bytes throw or give a storable value, and do not upset the next read', () => {
    const property = fc.property(anyValue, fc.nat(), fc.nat(255), (value, at, byte) => {
      const page = Uint8Array.from(packStructured(value));
      page[at % page.length] = byte;
      let result;
      try {
        result = unpackStructured(page, 0, page.length);
      } catch {
        result = null;
      }
      packStructured(result);
      expectKept(value);
    });
    fc.assert(property, { seed: 3, numRuns: 1000 });
  });
}
