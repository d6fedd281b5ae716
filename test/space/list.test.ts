import type { Store } from 'tidelog';
import { expect, test } from 'vitest';
import { coded, PLACES, range, storeWith } from '../store/places.js';
import { fill, tinyStore } from './setting.js';

async function pagesOf(store: Store<any, any>, options: object = {}): Promise<any[][]> {
  const pages = [];
  let cursor = 0;
  do {
    const page = await store.list({ ...options, cursor });
    pages.push(page.keys);
    cursor = page.cursor;
  } while (cursor !== 0);
  return pages;
}

test.for(PLACES)('pages of about the limit give every live key that is %s', async (place) => {
  const store = await storeWith(
    range(1000).map((n) => [n, n]),
    place,
  );
  store.deleteSync(999);
  const pages = await pagesOf(store, { limit: 50 });
  expect(pages.flat().sort((a, b) => a - b)).toEqual(range(999));
  expect(Math.max(...pages.map(({ length }) => length))).toBeLessThan(100);
  expect(pages.length).toBeLessThan(30);
});

test('an empty store has one empty page', async () => {
  expect(await (await tinyStore()).store.list()).toEqual({ keys: [], cursor: 0 });
});

test('a prefix matches keys of its own type', async () => {
  const keys = ['ab', 'abc', 'b', Uint8Array.of(97, 98), 97];
  const store = await storeWith<any>(
    keys.map((key) => [key, 1]),
    'on the device',
  );
  expect((await pagesOf(store, { prefix: 'ab' })).flat().sort()).toEqual(['ab', 'abc']);
  const [bytes, ...others] = (await pagesOf(store, { prefix: Uint8Array.of(97) })).flat();
  expect([[...bytes], others]).toEqual([[97, 98], []]);
});

test('a cursor outlives growth, shrinking, compaction and a reopen', async () => {
  const { store: first, reopen } = await tinyStore();
  let store = first;
  fill(store, 600);
  const others = range(4000).map((n) => `other ${n}`);
  const upheavals = [
    () => others.forEach((key) => store.setSync(key, 1)),
    async () => (store = await reopen()),
    () => others.forEach((key) => store.deleteSync(key)),
    () => store.compact(),
  ];
  const seen = new Set();
  let cursor = 0;
  do {
    const page = await store.list({ cursor, limit: 100 });
    for (const key of page.keys) seen.add(key);
    cursor = page.cursor;
    await upheavals.shift()?.();
  } while (cursor !== 0);
  expect(upheavals).toEqual([]);
  expect(range(600).filter((n) => !seen.has(n))).toEqual([]);
});

test('bad options are refused', async () => {
  const { store } = await tinyStore();
  for (const options of [
    ...[-1, 1.5, 2 ** 32, '0', NaN, null].map((cursor) => ({ cursor })),
    ...[0, -1, NaN, '10'].map((limit) => ({ limit })),
    ...[5, null, [undefined]].map((prefix) => ({ prefix })),
    ...[{ count: 10 }, 'prefix', 0],
  ] as any[]) {
    await expect(store.list(options)).rejects.toMatchObject(coded('INVALID_OPTIONS'));
  }
});
