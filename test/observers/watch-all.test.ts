import { isDeepStrictEqual } from 'node:util';
import { memoryDevice } from 'tidelog/devices';
import { watchAll } from 'tidelog/observers';
import { expect, test } from 'vitest';
import { nonBlocking, slow } from '../support/devices.js';
import { seededRandom } from '../support/random.js';
import { collect, contents, TINY } from '../support/stores.js';
import { openGated, openStill, range, record, turns, until } from './observing.js';

const plain = (maps: ReadonlyMap<any, any>[]) => maps.map((map) => Object.fromEntries(map));

test('keys enter and leave by prefix and where, in a fresh map each time', async () => {
  const { store } = await openStill();
  await store.set('n:a', 1);
  await store.set('n:b', -1);
  await store.set(7, 1);
  const seen = collect(
    watchAll(store, { prefix: 'n:', where: (n, key) => n > 0 && key !== 'n:x' }),
  );
  for (const [key, value] of [
    ['n:b', 2],
    ['n:x', 1],
    ['m:a', 1],
    ['n:a', -1],
  ] as const) {
    await turns();
    await store.set(key, value);
  }
  await turns();
  await store.clear();
  await turns();
  expect(plain(seen)).toEqual([{ 'n:a': 1 }, { 'n:a': 1, 'n:b': 2 }, { 'n:b': 2 }, {}]);
});

test('emits once for a turn of writes, and not at all if they change nothing', async () => {
  const { store } = await openStill();
  const seen = collect(watchAll(store));
  await turns();
  for (const i of range(100)) store.setSync('a', i);
  await turns();
  store.setSync('a', 0);
  store.setSync('b', 0);
  store.setSync('a', 99);
  store.deleteSync('b');
  await turns();
  expect(plain(seen)).toEqual([{}, { a: 99 }]);
});

test('holds one entry for a byte key, and for a key with a codec', async () => {
  const keyCodec = { encode: ({ id }) => Uint8Array.of(1, id), decode: ([, id]: any) => ({ id }) };
  for (const [options, key] of [
    [{}, Uint8Array.of(1, 2)],
    [{ keyCodec }, { id: 2 }],
  ] as const) {
    const { store } = await openStill(options);
    await store.set(key, 'old');
    const seen = collect(watchAll(store, { prefix: Uint8Array.of(1) }));
    await turns();
    await store.set(key, 'new');
    await turns();
    expect(seen.map((map) => [...map])).toEqual([[[key, 'old']], [[key, 'new']]]);
  }
});

test.each([
  ['writes', { b: 2, c: 2 }],
  ['a clear', { c: 2 }],
])('%s during the first listing win over it', async (what, expected) => {
  const { store, hold, gate } = await openGated('read');
  await store.set('a', 1);
  await store.set('b', 1);
  await store.log.flushAndEvict();
  const release = hold();
  const seen = collect(watchAll(store));
  await until(() => gate.waiting);
  await store.delete('a');
  await store.set('b', 2);
  if (what === 'a clear') await store.clear();
  await store.set('c', 2);
  release();
  await turns(10);
  expect(plain(seen)).toEqual([expected]);
});

test('drops entries as they expire, with one timer for all', async () => {
  const { store, clock } = await openStill();
  for (const i of range(50)) await store.set(i, i, { ttl: 100 * (i + 1) });
  const before = clock.pendingTimers;
  const seen = collect(watchAll(store));
  await turns();
  expect(clock.pendingTimers).toBe(before + 1);
  await store.expire(49, 10);
  for (const ms of [10, 89, 1, 10_000]) {
    await turns();
    clock.advance(ms);
  }
  await turns();
  expect(seen.map(({ size }) => size)).toEqual([50, 49, 48, 0]);
});

test('a trim removes what it took, and leaves the other values as they were', async () => {
  const { store } = await openStill();
  await store.set('old', {});
  const boundary = store.log.tailAddress;
  await store.set('new', {});
  const seen = collect(watchAll(store));
  await turns();
  await store.log.shiftBegin(boundary);
  await until(() => seen.length === 2);
  expect([...seen[1].keys()]).toEqual(['new']);
  expect(seen[1].get('new')).toBe(seen[0].get('new'));
});

test('emits, and sheds trimmed keys, while trims come faster than it can list', async () => {
  const device = nonBlocking(slow(memoryDevice()));
  const { store } = await openStill({ ...TINY, device });
  for (const i of range(2000)) await store.set(i, 'x'.repeat(50));
  const seen = collect(watchAll(store));
  let isTrimming = true;
  const trimming = (async () => {
    while (isTrimming)
      await Promise.all([store.log.shiftBegin(store.log.beginAddress + 1), turns(1)]);
  })();
  await until(() => seen.length >= 3);
  isTrimming = false;
  await trimming;
  expect(seen[2].size).toBeGreaterThan(1000);
  const left = await contents(store);
  await until(() => isDeepStrictEqual(seen.at(-1), left));
});

test.each([1, 2, 3])('never shows half a batch or an older one (seed %i)', async (seed) => {
  const random = seededRandom(seed);
  const { store } = await openStill({
    ...TINY,
    device: nonBlocking(slow(memoryDevice(), { seed })),
  });
  const write = (pair: number, round: number) =>
    store.batch(
      [pair, pair + 50].map((key) => ({ type: 'set', key, value: [round, 'x'.repeat(200)] })),
    );
  for (const pair of range(50)) await write(pair, 0);
  const queries = [];
  const compactions = [];
  for (const round of range(120)) {
    if (round % 30 === 0) queries.push(collect(watchAll(store)));
    if (round % 50 === 1) compactions.push(store.compact());
    await write(Math.floor(random() * 50), round);
    await turns(Math.floor(random() * 2));
  }
  await Promise.all(compactions);
  const final = await contents(store);
  for (const seen of queries) {
    await until(() => isDeepStrictEqual(seen.at(-1), final));
    const rounds = seen.map((map) => range(100).map((key) => map.get(key)[0]));
    rounds.forEach((now, i) => {
      expect(now.slice(0, 50)).toEqual(now.slice(50));
      expect(now.every((round, key) => round >= (rounds[i - 1]?.[key] ?? 0))).toBe(true);
    });
  }
});

test('a where that throws fails its query, on listing or on a change, and not the write', async () => {
  const { store } = await openStill();
  const where = (value: any) => value.length;
  const early = record(watchAll(store, { where }));
  await store.set('a', null);
  const late = record(watchAll(store, { where }));
  await turns();
  expect([early.error, late.error]).toEqual([expect.any(TypeError), expect.any(TypeError)]);
  expect(await store.get('a')).toBeNull();
});

test('shows the last writes before it completes', async () => {
  const { store } = await openStill();
  const recording = record(watchAll(store));
  await turns();
  store.setSync('a', 1);
  await store.close();
  expect(plain(recording.values)).toEqual([{}, { a: 1 }]);
  expect(recording.isComplete).toBe(true);
});
