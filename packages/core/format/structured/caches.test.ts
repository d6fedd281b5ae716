import { expect, test } from 'vitest';
import { expectKept, pack, roundTrip, unpack } from './round-trip.rig.js';

/** More reads than a name needs to get a site of its own. */
const OFTEN = 10_050;

function readOften(value) {
  const page = Uint8Array.from(pack(value));
  for (let i = 0; i < OFTEN; i++) unpack(page, 0, page.length);
}

/** A text, and each that differs from it in one place. */
const variantsOf = (text) => [
  text,
  ...[...text].flatMap((_, i) =>
    ['x', 'é', '\0', '\x7f', '\x80', 'Ů'].map(
      (unit) => text.slice(0, i) + unit + text.slice(i + 1),
    ),
  ),
];

const lengths = Array.from({ length: 35 }, (_, length) => length);

test('a name is not taken for the similar one that was predicted', () => {
  for (const name of lengths.map((length) => 'n'.repeat(length))) {
    for (const other of [...variantsOf(name), `${name}n`, name.slice(1)]) {
      for (const each of [name, other, other]) expectKept({ first: 1, [each]: 2 });
    }
  }
});

test('strings that differ in one letter, or only in length, are told apart', () => {
  const texts = lengths.flatMap((length) => variantsOf('n'.repeat(length)));
  expectKept([...texts, ...texts]);
});

test('a known name or string that is cut short is refused', () => {
  const page = Uint8Array.from(pack({ a: 'red', bc: 'yellow', aLongerName: 'red', z: 1 }));
  for (let end = 0; end < page.length; end++) {
    unpack(page, 0, page.length);
    expect(() => unpack(page, 0, end)).toThrow('not well formed');
    expect(() => unpack(page.slice(0, end), 0, end)).toThrow('not well formed');
  }
});

test('names and strings read back equal after more have been seen than the caches hold', () => {
  const rows = Array.from({ length: 10_000 }, (_, i) => ({ id: i, [`k${i}`]: `v${i}`, end: 1 }));
  expectKept([rows, rows]);
});

test('`__proto__` stays a property however often it is read', () => {
  const value = JSON.parse('{"a":1,"__proto__":{"b":2}}');
  readOften(value);
  expectKept(value);
});

test('names that are read often keep their values and order, with a site or without', () => {
  const entries = Array.from({ length: 100 }, (_, i) => [`often${i}`, i]);
  readOften(Object.fromEntries(entries));
  for (const each of [entries, entries.toReversed(), entries.map(([name]) => [name, [name]])]) {
    expect(Object.entries(roundTrip(Object.fromEntries(each)))).toStrictEqual(each);
  }
});
