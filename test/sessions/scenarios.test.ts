import { Action } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import { evictedStore, PLACES, range, storeWith } from '../store/places.js';
import { openColliding } from '../support/colliding.js';
import { nonBlocking, slow } from '../support/devices.js';
import { openForTest, TINY } from '../support/stores.js';
import { ADD } from './counting.js';

describe.for(PLACES)('with records %s', (place) => {
  test('two rmws add to what is there', async () => {
    const session = (await storeWith([['key', 1]], place)).session(ADD);
    session.rmw('key', 10);
    session.rmw('key', 10);
    expect((await session.readAsync('key')).output).toBe(21);
  });

  test('a thousand keys each sum their own pairs', async () => {
    const keys = range(1000);
    const store = await storeWith(
      keys.map((i) => [i, [i, i + 1]]),
      place,
    );
    const session = store.session({ update: ([a, b], [c, d]) => [a + c, b + d] });
    for (const i of keys) session.rmw(i, [i, i + 1]);
    expect(await store.getMany(keys)).toEqual(keys.map((i) => [2 * i, 2 * i + 2]));
  });

  test('a deleted key starts again from initial, even once evicted', async () => {
    const store = await storeWith([['key', 1]], place);
    const session = store.session({ ...ADD, initial: () => 100 });
    session.delete('key');
    await store.log.flushAndEvict();
    expect(await session.rmwAsync('key', 1)).toMatchObject({ found: false, output: 100 });
  });

  test('a value that its own logic calls expired starts again', async () => {
    const session = (await storeWith([['key', 52_503]], place)).session({
      initial: () => 53_503,
      update: (old, by) => (old > 52_503 ? Action.ExpireAndResume : old + by),
    });
    expect(
      await Promise.all([session.rmwAsync('key', 1), session.rmwAsync('key', 1)]),
    ).toMatchObject([
      { output: 52_504, expired: false },
      { output: 53_503, expired: true },
    ]);
  });
});

test.for([true, false])(
  '2,000 keys at once keep their order in the least memory on a slow device (blocking: %s)',
  async (canBlock) => {
    const late = slow(memoryDevice(), { latencyMs: canBlock ? 20 : 2, maxTurns: 1 });
    const device = canBlock ? late : nonBlocking(late);
    const store = await openForTest<number, number>({ ...TINY, segmentSize: '1 MiB', device });
    const session = store.session(ADD);
    const keys = range(2000);
    const upserts = keys.map((k) => session.upsert(k, k));
    const rmws = keys.map((k) => session.rmwAsync(k, k));
    expect(upserts.some(({ pending }) => pending)).toBe(!canBlock);
    expect((await Promise.all(rmws)).map(({ output }) => output)).toEqual(keys.map((k) => 2 * k));
  },
);

test('a pending read is not changed by later writes to its key or to one that collides', async () => {
  const store = await openColliding<string, string>({ device: memoryDevice() }, 0);
  const session = store.session();
  for (const key of ['a', 'b']) session.upsert(key, `old ${key}`);
  await store.log.flushAndEvict();
  expect(session.read('a').pending).toBe(true);
  for (const key of ['b', 'c', 'a']) session.upsert(key, `new ${key}`);
  expect((await session.completePending())[0].output).toBe('old a');
  expect(await store.getMany(['a', 'b', 'c'])).toEqual(['new a', 'new b', 'new c']);
  await store.close();
});

test('a hundred rmws of an evicted key share one device read', async () => {
  const store = await evictedStore({ key: 5 });
  const session = store.session(ADD);
  const before = store.stats().deviceReads;
  for (let i = 0; i < 100; i++) session.rmw('key', 1);
  const results = await session.completePending();
  expect(results.map(({ output }) => output)).toEqual(range(100).map((i) => 6 + i));
  expect(store.stats().deviceReads - before).toBe(1);
});

test('the last keys read through a small read cache are read again without going pending', async () => {
  const keys = range(2000);
  const store = await storeWith(
    keys.map((k) => [k, k]),
    'on the device',
    { readCacheSize: '16 KiB' },
  );
  const session = store.session();
  expect(keys.every((k) => session.read(k).pending)).toBe(true);
  await session.completePending();
  expect(keys.slice(-100).map((k) => session.read(k).output)).toEqual(keys.slice(-100));
  expect(session.read(0).pending).toBe(true);
});
