import { open, rollBack } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { expect, test } from 'vitest';
import { coded, range } from '../store/places.js';
import { nonBlocking, slow } from '../support/devices.js';
import { collect, contents } from '../support/stores.js';
import { fill, KiB, rest, SEGMENT, sortedKeys, tinyStore, valueOf } from './setting.js';

const MAX = 128 * KiB;
const ROOMY = { memorySize: undefined, pageSize: undefined };

const CACHES = [
  { where: 'with the least memory', options: () => ({}) },
  { where: 'with pages larger than the cache', options: () => ROOMY },
  { where: 'with no commit timer', options: () => ({ commitInterval: false, compaction: false }) },
] as const;

test.for(CACHES)('a cache stays within two segments of its size $where', async ({ options }) => {
  for (const length of [100, 3000]) {
    const { store, disk } = await tinyStore({ maxLogSize: MAX, ...options() });
    const count = Math.floor((5 * MAX) / length);
    let peakLogBytes = 0;
    for (let n = 0; n < count; n++) {
      if (n < count / 2) store.setSync(n, valueOf(n, length));
      else await store.set(n, valueOf(n, length));
      peakLogBytes = Math.max(peakLogBytes, store.stats().logBytes);
    }
    expect(Math.max(peakLogBytes, disk.peakLogBytes)).toBeLessThan(MAX + 2 * SEGMENT);
    expect(store.stats().logBytes).toBeGreaterThan(MAX - 2 * SEGMENT);
    expect(await store.get(count - 1)).toBe(valueOf(count - 1, length));
  }
});

test('awaited writes wait for a cache on a slow device that cannot block', async () => {
  const device = nonBlocking(slow(memoryDevice()));
  const { store, disk } = await tinyStore({ maxLogSize: MAX, device });
  for (const n of range(3000)) await store.set(n, valueOf(n));
  expect(disk.peakLogBytes).toBeLessThan(MAX + 2 * SEGMENT);
});

test('keys that are read or rewritten stay, the oldest others go, and trim says so', async () => {
  const { store } = await tinyStore({ maxLogSize: MAX });
  const changes = collect(store.changes$);
  for (const n of range(5000)) {
    store.setSync(n, valueOf(n));
    if (n % 200 < 199) continue;
    store.getSync(0);
    store.hasSync(1);
    store.setSync(2, valueOf(2));
  }
  await rest(store);
  const keys = await sortedKeys(store);
  expect(keys).toEqual([0, 1, 2, ...range(5000).slice(3 - keys.length)]);
  expect(new Set(changes.map(({ type }) => type))).toEqual(new Set(['set', 'trim']));
});

test('by the time a key is seen to be gone, a trim has been reported', async () => {
  const { store } = await tinyStore({ maxLogSize: 16 * KiB, segmentSize: 4 * KiB });
  let hasTrimmed = false;
  store.changes$.subscribe(({ type }) => (hasTrimmed ||= type === 'trim'));
  let before = 0;
  for (const n of range(300)) {
    hasTrimmed = false;
    await store.set(n, valueOf(n));
    await rest(store);
    const count = await store.count();
    expect(hasTrimmed).toBe(count <= before);
    before = count;
  }
});

test('a cache that garbage fills drops no key', async () => {
  const { store } = await tinyStore({ maxLogSize: MAX });
  const changes = collect(store.changes$);
  fill(store, 200);
  for (const n of range(5000)) store.setSync(200 + (n % 200), valueOf(n));
  await rest(store);
  expect(await sortedKeys(store)).toEqual(range(400));
  expect(changes.filter(({ type }) => type === 'trim')).toEqual([]);
});

test('a cache keeps to its size even if every key is in use', async () => {
  const { store, disk } = await tinyStore({ maxLogSize: MAX });
  for (const n of range(200)) {
    store.setSync(n, valueOf(n, 2000));
    for (const each of range(n + 1)) store.hasSync(each);
  }
  expect(disk.peakLogBytes).toBeLessThan(MAX + 2 * SEGMENT);
});

test('a dropped key never reads as an older value, nor a deleted one as any', async () => {
  const { store, reopen } = await tinyStore({ maxLogSize: 32 * KiB, segmentSize: 4 * KiB });
  const latest = new Map();
  for (const i of range(4000)) {
    const key = (i * i) % 601;
    if (i % 7 === 0) store.deleteSync((latest.delete(key), key));
    else store.setSync(key, latest.set(key, valueOf(i)).get(key));
  }
  const held = await contents(await reopen());
  expect(held.size).toBeGreaterThan(50);
  for (const [key, value] of held) expect(value).toBe(latest.get(key));
});

test('a store that is reopened with a smaller size shrinks, but for a kept checkpoint', async () => {
  const device = memoryDevice();
  const { store, reopen } = await tinyStore({ device });
  fill(store, 3000);
  const { token } = await store.checkpoint({ keep: true });
  const cache = await reopen({ maxLogSize: MAX });
  await rest(cache);
  expect(cache.stats().logBytes).toBeLessThanOrEqual(MAX);
  await cache.close();
  await rollBack({ device }, token);
  expect(await sortedKeys(await reopen())).toEqual(range(3000));
});

test('sizes and ratios that make no sense are refused', async () => {
  for (const options of [
    ...[0, -1, 100, 'big', NaN].map((maxLogSize) => ({ maxLogSize })),
    ...[0, 1, -1, '0.5'].map((maxGarbageRatio) => ({ compaction: { maxGarbageRatio } })),
    ...[true, { keepRecent: -1 }, { ratio: 0.5 }].map((compaction) => ({ compaction })),
    { readCacheSize: -1 },
  ] as any[]) {
    await expect(open(options)).rejects.toMatchObject(coded('INVALID_OPTIONS'));
  }
});
