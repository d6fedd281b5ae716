// Long enough that an iteration stops asking the index about each record, and surveys it instead.

import { expect, test } from 'vitest';
import { PLACES, range, storeWith } from './places.js';

const KEYS = 12_000;
/** Large enough that one survey does not reach the end of the log. */
const valueOf = (key: number, version: number): string => `${key} ${version}`.padEnd(300);

test.for(PLACES)('a long iteration over records %s gives only what is live', async (place) => {
  const versions = new Map(range(KEYS).map((key) => [key, 0]));
  const entries = range(KEYS).map((key) => [key, valueOf(key, 0)] as const);
  const store = await storeWith<number, string>(entries, place);
  const change = (key: number): void => {
    if (!versions.has(key)) return;
    if (key % 3 === 0) {
      versions.delete(key);
      store.deleteSync(key);
    } else {
      versions.set(key, versions.get(key)! + 1);
      // Too long to fit in place, at least the first time.
      store.setSync(key, `${valueOf(key, versions.get(key)!)}+`);
    }
  };
  for (let key = 0; key < KEYS; key += 5) change(key);

  const seen = new Set<number>();
  const faults: string[] = [];
  await store.forEach((value, key) => {
    if (seen.has(key)) faults.push(`${key} came twice`);
    // A key that is changed after its chain has been read may come with its earlier value.
    if (key % 5 === 0 && value.startsWith(valueOf(key, 0))) faults.push(`${key} was stale`);
    seen.add(key);
    if (key % 4 === 0) change((key * 7919 + 1) % KEYS);
  });

  expect(faults).toEqual([]);
  expect([...versions.keys()].filter((key) => !seen.has(key))).toEqual([]);
  expect(await store.count()).toBe(versions.size);
});

test('many iterations at once each give every key', async () => {
  const store = await storeWith(
    range(KEYS).map((key) => [key, key] as const),
    'frozen',
  );
  for (let key = 0; key < KEYS; key += 2) store.setSync(key, -key);
  expect(await Promise.all(range(6).map(() => store.count()))).toEqual(range(6).map(() => KEYS));
});
