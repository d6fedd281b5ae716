import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { packStructured, unpackStructured } from './index.js';
import { expectKept, roundTrip, testRoundTrips } from './round-trip.rig.js';

const hex = (value) => Buffer.from(packStructured(value)).toString('hex');

testRoundTrips();

test.each([
  [{ a: [1, null, true] }, 'de0001a1619301c0c3'],
  [1n, 'd30000000000000001'],
  [-(2n ** 64n), `92a2006eb22d31${'30'.repeat(16)}`],
  [[undefined], '9191a20075'],
  [['\ud800'], '9192a20073c40200d8'],
  [new Date(5), '92a2006405'],
  [[Uint8Array.of(9)], '91c40109'],
  [Int16Array.of(1), '93a2006204c4020100'],
  [new Map([[1, 2]]), '93a2006d0102'],
  [new Set([1]), '92a2006501'],
  [JSON.parse('{"__proto__":1}'), '93a2006fa95f5f70726f746f5f5f01'],
  [Object.create(null), '91a20070'],
])('the stored bytes of %o never change', (value, expected) => {
  expect(hex(value)).toBe(expected);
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
  const page = Uint8Array.from(packStructured([new Uint8Array(length)]));
  const before = page.slice();
  unpackStructured(page, 0, page.length)[0].fill(1);
  expect(Buffer.compare(page, before)).toBe(0);
  expect('dataView' in page).toBe(false);
});

test('the buffer of a huge value is not kept for the next', () => {
  packStructured(['x'.repeat(20_000_000)]);
  expect(packStructured([1]).buffer.byteLength).toBeLessThan(2_000_000);
});

test.each([
  ['an array that claims four billion items', 'ddffffffff00'],
  ['a string that claims 4 GiB', 'dbffffffff00'],
  ['an extension that seeks backwards', 'd662fffffff000'],
  ['a record definition', 'd4724090'],
  ['an unknown tag', '91a2007a'],
  ['a map form with an odd length', '92a2006d01'],
  ['an unknown binary class', '93a200627fc400'],
  ['half an element', '93a2006204c40100'],
  ['half a code unit', '92a20073c40100'],
  ['endless nesting', `${'91'.repeat(100_000)}00`],
])('%s is refused on reading', (_, bytes) => {
  const page = Uint8Array.from(Buffer.from(bytes, 'hex'));
  expect(() => unpackStructured(page, 0, page.length)).toThrow();
});
