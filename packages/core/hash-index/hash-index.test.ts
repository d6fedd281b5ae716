import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { EXPIRES, NO_ADDRESS, TOMBSTONE } from '../format/record.js';
import { HashIndex, SHARDS } from './hash-index.js';
import { HINT_DEAD, HINT_EXPIRES, HINT_USED, hintedSize, hintFor } from './hint.js';

const HINT = hintFor(100, 0);

/** Distinct for each number, and evenly spread. */
const hashOf = (number: number): number => Math.imul(number, 0x9e3779b1);

/** Two tables, with hashes that crowd the first slot, the last (so probes wrap) and the rest. */
const hashes = [0, 0xff << 24].flatMap((shard) =>
  Array.from({ length: 8 }, (_, i) => [i, 0xffffff - i, hashOf(i + 1) & 0xffffff])
    .flat()
    .map((low) => shard | low),
);

const hash = fc.constantFrom(...hashes);
const address = fc.oneof(
  fc.constantFrom(0, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 47, 2 ** 48 - 1),
  fc.integer({ min: 0, max: 2 ** 48 - 1 }),
);
const hint = fc
  .tuple(fc.integer({ min: 24, max: 2 ** 28 }), fc.constantFrom(0, TOMBSTONE, EXPIRES))
  .map(([size, flags]) => hintFor(size, flags));
const verb = fc.constantFrom('set', 'set', 'set', 'delete', 'delete', 'flag');

describe('HashIndex', () => {
  it('agrees with a Map through sets, flags and deletes of crowded hashes', () => {
    const steps = fc.array(fc.record({ verb, hash, address, hint }), {
      maxLength: 200,
      size: 'max',
    });
    const property = fc.property(steps, (history) => {
      const index = new HashIndex();
      const model = new Map<number, { address: number; hint: number }>();
      for (const { verb, hash, address, hint } of history) {
        if (verb === 'set') {
          index.set(hash, address, hint);
          model.set(hash, { address, hint });
        } else if (verb === 'delete') {
          index.delete(hash);
          model.delete(hash);
        } else if (model.has(hash)) {
          index.flag(hash, HINT_USED);
          model.get(hash)!.hint |= HINT_USED;
        }
        const wrong = hashes.find((each) => {
          const entry = model.get(each) ?? { address: NO_ADDRESS, hint: 0 };
          return index.get(each) !== entry.address || index.hintOf(each) !== entry.hint;
        });
        expect(wrong).toBeUndefined();
      }
      const live = [...model.values()].filter(({ hint }) => !(hint & HINT_DEAD));
      const weigh = (entries: typeof live) => entries.reduce((n, e) => n + hintedSize(e.hint), 0);
      expect(index.liveBytes).toBe(weigh(live));
      expect(index.expiringBytes).toBe(weigh(live.filter(({ hint }) => hint & HINT_EXPIRES)));
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  it('takes at most 24 bytes a key as it grows, a small share at a step, and loses none', () => {
    const index = new HashIndex();
    const keys = 200_000;
    let [bytesPerKey, growth] = [0, 0];
    for (let key = 1; key <= keys; key++) {
      const before = index.bytes;
      index.set(hashOf(key), key * 2 ** 30, HINT);
      if (key < 5000) continue;
      bytesPerKey = Math.max(bytesPerKey, index.bytes / key);
      growth = Math.max(growth, index.bytes / before - 1);
    }
    expect(bytesPerKey).toBeLessThanOrEqual(24);
    expect(growth).toBeLessThan(1 / SHARDS);
    expect(index.bytes).toBe(index.tables.reduce((sum, table) => sum + table.byteLength, 0));
    let found = 0;
    for (let key = 1; key <= keys; key++) if (index.get(hashOf(key)) === key * 2 ** 30) found++;
    expect(found).toBe(keys);
  });

  it('gives its memory back as entries are deleted', () => {
    const index = new HashIndex();
    for (let key = 0; key < 20_000; key++) index.set(hashOf(key), key, HINT);
    for (let key = 0; key < 20_000; key++) index.delete(hashOf(key));
    expect(index.bytes).toBeLessThan(16_384);
    expect(index.liveBytes).toBe(0);
  });

  it('drops just the entries below the floor when a table is rebuilt', () => {
    const index = new HashIndex();
    for (let key = 0; key < 10; key++) index.set(key, 2 ** 32 - 5 + key, HINT);
    index.floor = 2 ** 32 + 2;
    index.rebuild(0);
    const left = [...Array(10).keys()].filter((key) => index.get(key) !== NO_ADDRESS);
    expect(left).toEqual([7, 8, 9]);
    expect(index.liveBytes).toBe(300);
  });

  it('stays small while a rising floor retires entries as fast as they come', () => {
    const index = new HashIndex();
    for (let key = 0; key < 100_000; key++) {
      index.floor = Math.max(0, key - 5000);
      index.set(hashOf(key), key, HINT);
    }
    expect(index.bytes).toBeLessThan(5000 * 25);
  });

  it('is empty after clear, and shares nothing with another', () => {
    const [index, other] = [new HashIndex(), new HashIndex()];
    index.set(0, 0, HINT);
    expect([index.get(0), other.get(0)]).toEqual([0, NO_ADDRESS]);
    index.clear();
    expect([index.get(0), index.bytes, index.liveBytes]).toEqual([NO_ADDRESS, 0, 0]);
  });
});
