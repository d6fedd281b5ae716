import type { Key } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import { openColliding } from '../support/colliding.js';
import { nonBlocking, slow } from '../support/devices.js';
import { contents, openForTest, TINY, toArray } from '../support/stores.js';
import { coded, evictedStore, PLACES, range, storeWith, thrownBy } from './places.js';

describe.for(PLACES)('with records %s', (place) => {
  test('updates build on the value that is there', async () => {
    const store = await storeWith([['n', 1]], place);
    await store.increment('n', 10);
    expect(store.updateSync('n', (old) => old! + 10)).toBe(21);
  });

  test('a thousand keys each keep their own sum', async () => {
    const pairs = range(1000).map((i) => [i, [i, i + 1]] as const);
    const store = await storeWith<number, readonly number[]>(pairs, place);
    await Promise.all(
      pairs.map(([i]) => store.update(i, (old) => [old![0]! + i, old![1]! + i + 1])),
    );
    expect(await store.getMany(range(1000))).toEqual(range(1000).map((i) => [2 * i, 2 * i + 2]));
  });

  test('a deleted key is absent to an update, even once evicted', async () => {
    const store = await storeWith([['n', 5]], place);
    await store.delete('n');
    await store.log.flushAndEvict();
    expect(await store.update('n', (old) => old ?? -1)).toBe(-1);
  });

  test('iteration follows deletes and rewrites', async () => {
    const entries = range(500).map((i) => [i, i] as const);
    const store = await storeWith(entries, place);
    const counts = [await store.count()];
    for (const i of range(250)) await store.delete(i);
    counts.push((await toArray(store.keys())).length);
    for (const i of range(250)) await store.set(i, i);
    counts.push((await toArray(store.entries())).length);
    expect(counts).toEqual([500, 250, 500]);
  });

  test('iteration gives each key once while the loop moves keys ahead and behind', async () => {
    const entries = range(300).map((i) => [i, ''] as const);
    const store = await storeWith<number, string>(entries, place, TINY);
    const seen: number[] = [];
    for await (const key of store.keys()) {
      seen.push(key);
      await store.set(299 - key, 'x'.repeat(seen.length));
    }
    expect(seen.sort((a, b) => a - b)).toEqual(range(300));
  });

  test('keys of different types differ, and come back as their own type', async () => {
    const keys: Key[] = [1, '1', 1n, Uint8Array.of(49), '\ud800', '\ufffd', NaN, '', 0];
    const entries = keys.map((key, i) => [key, i] as const);
    const store = await storeWith(entries, place);
    expect(await contents(store)).toEqual(new Map(entries));
    expect(await store.getMany([-0, Buffer.from('1')])).toEqual([8, 3]);
  });

  test('text and objects of every length up to 600 bytes read back equal', async () => {
    const texts = range(600).map((length) => `${length}.`.repeat(length).slice(0, length));
    const entries = [...texts, ...texts.map((text) => ({ text }))].entries();
    const expected = new Map(entries);
    expect(await contents(await storeWith(expected, place))).toEqual(expected);
  });

  test('a key may take the whole 64 KiB', async () => {
    const key = 'k'.repeat(65_536);
    const store = await storeWith([[key, 1]], place, TINY);
    expect(await toArray(store.entries())).toEqual([[key, 1]]);
  });

  test('every listed type of value reads back equal', async () => {
    const values = [
      ...['', '\ufeffé\ud800', -0, NaN, 2n ** 80n, false, null, new Date(7), Float32Array.of(0.5)],
      ...[[undefined], { a: { b: undefined } }, new Map([[1, new Set(['x'])]]), Uint8Array.of(1)],
    ];
    const store = await storeWith<number, unknown>(values.entries(), place);
    expect(await store.getMany(values.keys())).toStrictEqual(values);
  });

  test('a value may be larger than a page, a segment and all of memory', async () => {
    const values = [5000, 20_000, 300_000].map((length) => `${length}é`.repeat(length / 5));
    const store = await storeWith(values.entries(), place, TINY);
    expect(values.map((value, i) => store.getSync(i) === value)).toEqual([true, true, true]);
  });

  test('what is returned belongs to the caller', async () => {
    const store = await storeWith([[Uint8Array.of(1), Uint8Array.of(2)]], place);
    store.getSync(Uint8Array.of(1))!.fill(9);
    await store.forEach((value, key) => void [value.fill(9), key.fill(9)]);
    expect(await toArray(store.entries())).toEqual([[Uint8Array.of(1), Uint8Array.of(2)]]);
  });
});

test('a prefix matches only keys of its own type, and false stops forEach', async () => {
  const keys: Key[] = ['1', '12', '2', 1, 1n, Uint8Array.of(49, 50)];
  const store = await storeWith(
    keys.map((key) => [key, 0]),
    'mutable',
  );
  expect((await toArray(store.keys({ prefix: '1' }))).sort()).toEqual(['1', '12']);
  expect(await toArray(store.keys({ prefix: Uint8Array.of(49) }))).toEqual([keys[5]]);
  let visits = 0;
  await store.forEach(() => ++visits < 2);
  expect(visits).toBe(2);
});

test('a rewrite that fits stays in place, and a blind write reads nothing', async () => {
  const store = await evictedStore({ a: 'old', b: 'old' });
  const { deviceReads } = store.stats();
  await store.set('a', 'longer');
  await store.delete('b');
  const { tailAddress } = store.log;
  await store.set('a', 'short');
  expect([store.log.tailAddress, store.stats().deviceReads]).toEqual([tailAddress, deviceReads]);
});

test('the index grows from nothing to hold every key', async () => {
  const store = await openForTest({ indexSize: 0 });
  for (let i = 0; i < 100_000; i++) store.setSync(i, i);
  expect(range(100_000).filter((i) => store.getSync(i) !== i)).toEqual([]);
  expect(store.stats().indexBytes).toBeLessThanOrEqual(24 * 100_000);
});

describe('order', () => {
  test('2,000 keys at once keep their order in the least memory on a slow device', async () => {
    const device = nonBlocking(slow(memoryDevice(), { latencyMs: 5, maxTurns: 0 }));
    const store = await openForTest({ ...TINY, segmentSize: '1 MiB', device });
    const sums = range(2000).map((k) => (void store.set(k, k), store.increment(k, k)));
    expect(await Promise.all(sums)).toEqual(range(2000).map((k) => 2 * k));
  });

  test('a hundred unawaited increments of an evicted key share one device read', async () => {
    const store = await evictedStore({ n: 0 });
    const before = store.stats().deviceReads;
    const sums = await Promise.all(range(100).map(() => store.increment('n')));
    expect(sums).toEqual(range(100).map((i) => i + 1));
    expect(store.stats().deviceReads - before).toBe(1);
  });

  test('a waiting read is not changed by later writes to its key or to one that collides', async () => {
    await using store = await openColliding(TINY, 0);
    await store.set('a', 'first');
    await store.log.flushAndEvict();
    const calls = [store.get('a'), store.set('b', 'other'), store.set('a', 'second')];
    expect((await Promise.all(calls))[0]).toBe('first');
    expect(await store.getMany(['a', 'b'])).toEqual(['second', 'other']);
  });

  test('deleting the newest of colliding keys leaves the older ones', async () => {
    await using store = await openColliding(TINY, 0);
    for (const key of ['a', 'b']) await store.set(key, key);
    await store.delete('b');
    expect(await store.getMany(['a', 'b'])).toEqual(['a', undefined]);
  });

  test('batch, transact and clear take their place behind a waiting operation', async () => {
    const store = await evictedStore({ a: 1, b: 1 });
    const results = await Promise.all([
      store.increment('a'),
      store.batch([{ type: 'set', key: 'a', value: 10 }]),
      store.transact(['a', 'b'], ([a, b]) => [
        { type: 'set', key: 'b', value: a!.value + b!.value },
      ]),
      store.get('b'),
      store.clear(),
      store.increment('a'),
    ]);
    expect(results).toEqual([2, undefined, undefined, 11, undefined, 1]);
    expect(await contents(store)).toEqual(new Map([['a', 1]]));
  });

  test('a blocking call first finishes what is waiting on its key', async () => {
    const store = await evictedStore({ n: 1 }, slow(memoryDevice()));
    const waiting = store.increment('n');
    expect(store.incrementSync('n', 10)).toBe(12);
    expect(await waiting).toBe(2);
  });

  test('a write that waits stores what it was given at the call', async () => {
    const store = await evictedStore({ a: 0 });
    const value = { bytes: new Uint8Array(3000) };
    const calls = [store.get('a'), store.set('a', value.bytes), store.get('a')];
    value.bytes.fill(1);
    expect((await Promise.all(calls))[2]).toEqual(new Uint8Array(3000));
  });
});

describe('on a device that cannot block', () => {
  test('a blocking call that needs a read gives WOULD_BLOCK, and the others work', async () => {
    const store = await evictedStore({ n: 1 }, nonBlocking(memoryDevice()));
    for (const call of [
      () => store.getSync('n'),
      () => store.hasSync('n'),
      () => store.incrementSync('n'),
      () => store.updateSync('n', () => expect.unreachable()),
      () => store.transactSync(['n'], () => expect.unreachable()),
    ]) {
      expect(thrownBy(call)).toMatchObject(coded('WOULD_BLOCK'));
    }
    expect(store.incrementSync('new')).toBe(1);
    expect(await store.get('n')).toBe(1);
  });

  test('a blocking write does not overtake an operation that waits on its key', async () => {
    const store = await evictedStore({ n: 1 }, nonBlocking(memoryDevice()));
    const waiting = store.increment('n');
    expect(thrownBy(() => store.setSync('n', 0))).toMatchObject(coded('WOULD_BLOCK'));
    expect([await waiting, await store.get('n')]).toEqual([2, 2]);
  });

  test('with memory full, setSync gives WOULD_BLOCK and set waits for room', async () => {
    const store = await evictedStore({}, nonBlocking(memoryDevice()));
    let stored = 0;
    const error = thrownBy(() => {
      for (; stored < 1000; stored++) store.setSync(stored, 'x'.repeat(100));
    });
    expect(error).toMatchObject(coded('WOULD_BLOCK'));
    await store.set('waits', 1);
    expect(await store.count()).toBe(stored + 1);
  });
});

test('a long forEach over records in memory lets the event loop turn', async () => {
  const store = await openForTest({ commitInterval: false });
  for (let i = 0; i < 10_000; i++) store.setSync(i, i);
  await new Promise((resolve) => setImmediate(resolve));
  let hasTurned = false;
  setImmediate(() => (hasTurned = true));
  let visitedAfterTurn = 0;
  await store.forEach(() => {
    // Slow enough that the whole visit outlasts any slice of time that the store allows itself.
    for (const until = performance.now() + 0.005; performance.now() < until;);
    if (hasTurned) visitedAfterTurn++;
  });
  expect(visitedAfterTurn).toBeGreaterThan(0);
});
