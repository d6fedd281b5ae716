import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { expectKept, nest, pack, roundTrip, unpack } from './round-trip.rig.js';

const hex = (value) => Buffer.from(pack(value)).toString('hex');

const units = fc.constantFrom('a', 'u', '\0', 'é', '漢', '😀', '\ud800', '\udc00', '\ufeff');
const text = fc.oneof(
  fc.string({ maxLength: 300, size: 'max' }),
  fc.string({ unit: 'binary', maxLength: 80, size: 'max' }),
  fc.string({ unit: units }),
  fc.constantFrom('__proto__', 'constructor', 'toJSON', 'hasOwnProperty', '7', '\0u'),
);

const { anyValue } = fc.letrec((tie) => ({
  anyValue: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(
      text,
      fc.constantFrom(null, undefined, true, false),
      fc.integer(),
      fc.double(),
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
  '256 levels with no prototype': nest(
    256,
    (inner) => Object.assign(Object.create(null), { inner }),
    new Date(5),
  ),
  '256 levels': nest(256, (inner) => new Map([[1, inner]]), new Date(5)),
  'objects used many times': nest(15, (inner) => [inner, inner], { at: new Date(1) }),
};

test.each(Object.keys(cases))('%s read back equal', (name) => expectKept(cases[name]));

test('any supported value reads back equal', () => {
  fc.assert(fc.property(anyValue, expectKept), { seed: 1, numRuns: 2000 });
});

test('a value that is cut short or runs on is refused', () => {
  const property = fc.property(anyValue, fc.nat(), (value, cut) => {
    const page = Uint8Array.from([...pack(value), 0]);
    expect(() => unpack(page, 0, cut % (page.length - 1))).toThrow();
    expect(() => unpack(page, 0, page.length)).toThrow();
  });
  fc.assert(property, { seed: 2, numRuns: 300 });
});

test('damaged bytes throw or give a storable value, and do not upset the next read', () => {
  const property = fc.property(anyValue, fc.nat(), fc.nat(255), (value, at, byte) => {
    const page = Uint8Array.from(pack(value));
    page[at % page.length] = byte;
    let result;
    try {
      result = unpack(page, 0, page.length);
    } catch {
      result = null;
    }
    pack(result);
    expectKept(value);
  });
  fc.assert(property, { seed: 3, numRuns: 1000 });
});

test.each([
  [{ a: [1, null, true] }, '81a1619301c0c3'],
  [1n, 'd30000000000000001'],
  [-(2n ** 64n), `92a2006eb22d31${'30'.repeat(16)}`],
  [[undefined], '9191a20075'],
  [['\ud800'], '9192a20073c5000200d8'],
  [new Date(5), '92a2006405'],
  [[Uint8Array.of(9)], '91c5000109'],
  [Int16Array.of(1), '93a2006204c500020100'],
  [new Map([[1, 2]]), '93a2006d0102'],
  [new Set([1]), '92a2006501'],
  [JSON.parse('{"__proto__":1}'), '81a95f5f70726f746f5f5f01'],
  [Object.create(null), '92a2007080'],
])('the stored bytes of %o never change', (value, expected) => {
  expect(hex(value)).toBe(expected);
});

test('names that differ in one letter, or only in length, are told apart', () => {
  for (let length = 0; length <= 18; length++) {
    const name = 'n'.repeat(length);
    const others = [...name].flatMap((_, i) =>
      ['x', 'é'].map((letter) => name.slice(0, i) + letter + name.slice(i + 1)),
    );
    // Twice each, as the second time a name comes from a cache.
    for (const each of [name, ...others]) [1, 2].forEach((value) => expectKept({ [each]: value }));
  }
});

test('an invalid date stays invalid', () => {
  expect(roundTrip(new Date(NaN)).getTime()).toBeNaN();
});

test('a Buffer reads back as a Uint8Array with memory of its own', () => {
  const [bytes] = roundTrip([Buffer.from('abc')]);
  roundTrip([Buffer.from('xyz')]);
  expect(bytes).toStrictEqual(Uint8Array.of(97, 98, 99));
  expect(bytes.buffer.byteLength).toBe(3);
});

test('values from another realm read back as values of this one', () => {
  const source = '({ a: [new Date(1), new Map([[1, new Set([{}])]]), Int8Array.of(1)] })';
  expect(roundTrip(runInNewContext(source))).toStrictEqual({
    a: [new Date(1), new Map([[1, new Set([{}])]]), Int8Array.of(1)],
  });
});

test('a getter is read once, and may itself pack and unpack', () => {
  let reads = 0;
  const value = {
    before: 'a',
    get fickle() {
      return reads++ === 0 ? roundTrip({ inner: new Date(1) }) : () => {};
    },
  };
  expect(roundTrip(value)).toStrictEqual({ before: 'a', fickle: { inner: new Date(1) } });
  expect(reads).toBe(1);
});

test('properties that are not enumerable are left out and change nothing', () => {
  const hidden = { constructor: { value: Map }, toJSON: { value: () => 1 }, [Symbol()]: {} };
  expect(roundTrip(Object.defineProperties({ a: 1 }, hidden))).toStrictEqual({ a: 1 });
  expect(roundTrip(Object.defineProperties([1], hidden))).toStrictEqual([1]);
});

test('a frozen value is stored untouched', () => {
  expectKept(Object.freeze({ dates: Object.freeze([new Date(1)]) }));
});

test.each([10, 100_000])('a read of %i bytes leaves the page as it was', (length) => {
  const page = Uint8Array.from(pack([new Uint8Array(length)]));
  const before = page.slice();
  unpack(page, 0, page.length)[0].fill(1);
  expect(Buffer.compare(page, before)).toBe(0);
});

test('the buffer of a huge value is not kept for the next', () => {
  pack(['x'.repeat(20_000_000)]);
  expect(pack([1]).buffer.byteLength).toBeLessThan(2_000_000);
});

test.each([
  ['an array that claims four billion items', 'ddffffffff00'],
  ['a string that claims 4 GiB', 'dbffffffff00'],
  ['an extension that seeks backwards', 'd662fffffff000'],
  ['a record definition', 'd4724090'],
  ['an unknown tag', '91a2007a'],
  ['a map form with an odd length', '92a2006d01'],
  ['an unknown binary class', '93a200627fc50000'],
  ['half an element', '93a2006204c5000100'],
  ['half a code unit', '92a20073c5000100'],
  ['endless nesting', `${'91'.repeat(100_000)}00`],
])('%s is refused on reading', (_, bytes) => {
  const page = Uint8Array.from(Buffer.from(bytes, 'hex'));
  expect(() => unpack(page, 0, page.length)).toThrow();
});
