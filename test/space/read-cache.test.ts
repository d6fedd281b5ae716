import { expect, test } from 'vitest';
import { coded, range } from '../store/places.js';
import { collect, toArray } from '../support/stores.js';
import { addressesOf, fill, KiB, tinyStore, valueOf } from './setting.js';

async function cached(count: number, readCacheSize = 32 * KiB) {
  const made = await tinyStore({ readCacheSize });
  fill(made.store, count);
  await made.store.log.flushAndEvict();
  return { ...made, cache: made.store.readCache! };
}

test('a store has a read cache only if it is given a size', async () => {
  expect((await tinyStore()).store.readCache).toBeUndefined();
  expect((await tinyStore({ readCacheSize: 0 })).store.readCache).toBeUndefined();
});

test('of 2,000 keys read through a small cache, the last 100 do not go pending again', async () => {
  const { store } = await cached(2000);
  for (const n of range(2000)) await store.get(n);
  const session = store.session();
  for (const n of range(2000).slice(-100)) {
    expect(session.read(n)).toMatchObject({ pending: false, output: valueOf(n) });
  }
  expect(session.read(0).pending).toBe(true);
  expect(store.stats().readCacheBytes).toBeLessThanOrEqual(32 * KiB);
});

test('a key that is read often stays while others pass through', async () => {
  const { store } = await cached(2000);
  for (const n of range(2000)) store.getSync(n % 10 ? n : 0);
  expect(store.stats().deviceReads).toBeLessThan(1801 + 20);
  const before = store.stats().deviceReads;
  expect([store.getSync(0), store.stats().deviceReads]).toEqual([valueOf(0), before]);
});

test('a cached copy never hides a write, a delete, an expiry, a trim or a clear', async () => {
  const { store, clock } = await cached(6);
  await store.getMany(range(6));
  await store.log.shiftBegin(1);
  store.setSync(1, 'new');
  store.deleteSync(2);
  await store.expire(3, 10);
  await store.log.flushAndEvict();
  expect(await store.get(3)).toBe(valueOf(3));
  clock.jump(10);
  const expected = [undefined, 'new', undefined, undefined, valueOf(4), valueOf(5)];
  expect(await store.getMany(range(6))).toEqual(expected);
  await store.compact();
  await store.log.flushAndEvict();
  expect(await store.getMany(range(6))).toEqual(expected);
  await store.clear();
  expect(await store.get(4)).toBeUndefined();
});

test('scan and evictions$ between them give each record read, with its log address', async () => {
  const { store, cache } = await cached(500);
  const addresses = await addressesOf(store);
  const evicted = collect(cache.evictions$);
  for (const n of range(500)) store.getSync(n);
  const held = await toArray(cache.scan());
  expect([...evicted.flat(), ...held]).toEqual(
    range(500).map((n) => ({ address: addresses[n], key: n, value: valueOf(n), tombstone: false })),
  );
  expect(held.length).toBeGreaterThan(100);
  expect(cache.headAddress).toBeGreaterThan(0);

  await cache.flushAndEvict();
  expect(evicted.flat()).toHaveLength(500);
  expect([cache.headAddress, store.stats().readCacheBytes]).toEqual([cache.tailAddress, 0]);
  expect(await toArray(cache.scan())).toEqual([]);
});

test('a scan of the cache survives the reads that turn it over', async () => {
  const { store, cache } = await cached(1000);
  for (const n of range(200)) store.getSync(n);
  let seen = 0;
  for await (const { key, value } of cache.scan()) {
    expect(value).toBe(valueOf(key));
    if (++seen === 3) for (const n of range(1000)) store.getSync(n);
  }
  expect(seen).toBeGreaterThan(3);
});

test.for([1, 300, 5000])('a cache of %d bytes keeps to them, whatever is read', async (size) => {
  const { store } = await tinyStore({ readCacheSize: size });
  const lengths = range(60).map((n) => (n * n * 7) % 6000);
  lengths.forEach((length, n) => store.setSync(n, valueOf(n, length)));
  await store.log.flushAndEvict();
  for (const n of range(240).map((i) => (i % 3 ? (i >> 2) % 60 : 0))) {
    expect(store.getSync(n)).toBe(valueOf(n, lengths[n]));
    expect(store.stats().readCacheBytes).toBeLessThanOrEqual(size);
  }
});

test('after close the cache refuses calls, and evictions$ has completed', async () => {
  const { store, cache } = await cached(10);
  let isComplete = false;
  cache.evictions$.subscribe({ complete: () => (isComplete = true) });
  await store.close();
  expect(isComplete).toBe(true);
  await expect(cache.flushAndEvict()).rejects.toMatchObject(coded('CLOSED'));
  await expect(toArray(cache.scan())).rejects.toMatchObject(coded('CLOSED'));
});

test.for(['shiftHead', 'shiftBegin'] as const)(
  '%s evicts just the records below an address',
  async (shift) => {
    const { store, cache } = await cached(100);
    const evicted = collect(cache.evictions$);
    for (const n of range(40)) await store.get(n);
    const middle = cache.tailAddress;
    for (const n of range(100).slice(40)) await store.get(n);
    await cache[shift](middle - 1);
    await cache[shift](0);
    expect([cache.beginAddress, cache.headAddress]).toEqual([middle, middle]);
    expect(evicted.flat().map(({ key }) => key)).toEqual(range(40));
    expect((await toArray(cache.scan())).map(({ key }) => key)).toEqual(range(100).slice(40));
    const session = store.session();
    expect([session.read(40).pending, session.read(39).pending]).toEqual([false, true]);
    expect(await store.get(39)).toBe(valueOf(39));
    await expect(cache[shift](cache.tailAddress + 1)).rejects.toMatchObject(
      coded('INVALID_OPTIONS'),
    );
  },
);
