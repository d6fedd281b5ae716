import { addExtension, pack, unpack } from 'msgpackr';
import { expect, test } from 'vitest';
import { packStructured } from './index.js';
import { expectKept } from './round-trip.rig.js';

test("an application's extensions change nothing that is stored", () => {
  [Date, Set, Uint8Array, Int16Array].forEach((Class, i) => {
    addExtension({ Class, type: i + 1, write: () => 'theirs', read: () => 'theirs' });
  });
  addExtension({ type: 0, unpack: () => 'theirs' });
  expectKept([new Date(1), new Set([1]), Uint8Array.of(1), Int16Array.of(1), undefined]);
});

test("storing a large value does not disturb an application's pack that is under way", () => {
  const theirs = {
    before: 'a',
    get during() {
      expectKept(['x'.repeat(1_000_000)]);
      return 'b';
    },
  };
  expect(unpack(pack(theirs))).toEqual({ before: 'a', during: 'b' });
});

test('bytes are refused, not altered, once an application has claimed DataView', () => {
  addExtension({ Class: DataView, type: 9, write: () => 'theirs', read: () => 'theirs' });
  expect(() => packStructured([Uint8Array.of(1)])).toThrow(/value\[0\]: .*extension/);
});
