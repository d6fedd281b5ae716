import { take } from 'rxjs';
import { watch } from 'tidelog/observers';
import { expect, test } from 'vitest';
import { collect } from '../support/stores.js';
import { openGated, openStill, record, turns, until } from './observing.js';

test('gives the value now and after every kind of write, and absence once', async () => {
  const { store } = await openStill();
  const seen = collect(watch(store, 'a'));
  await store.delete('a');
  await store.set('a', 1);
  await store.set('other', 0);
  await store.increment('a');
  store.updateSync('a', (n) => n + 1);
  await store.transact(['a'], () => [{ type: 'set', key: 'a', value: 4 }]);
  store.session().upsert('a', 5);
  await store.compact();
  await store.compact({ drop: (_value, key) => key === 'a' });
  await store.clear();
  await store.set('a', null);
  await store.clear();
  expect(seen).toEqual([undefined, 1, 2, 3, 4, 5, undefined, null, undefined]);
});

test('sees a write in place by a session', async () => {
  const { store } = await openStill();
  await store.set('a', Uint8Array.of(1));
  const seen = collect(watch(store, 'a'));
  store.session({ updateInPlace: (bytes) => (bytes[0]++, true) }).rmw('a', 0);
  expect(seen).toEqual([Uint8Array.of(1), Uint8Array.of(2)]);
});

test('compares keys as the store does', async () => {
  const { store } = await openStill();
  const keys = [1, '1', 1n, Uint8Array.of(49)];
  const seen = keys.map((key) => collect(watch(store, key)));
  for (const [i, key] of structuredClone(keys).entries()) await store.set(key, i);
  expect(seen).toEqual(keys.map((_, i) => [undefined, i]));
  expect(record(watch(store, {})).error).toMatchObject({ code: 'INVALID_KEY' });
});

test('misses no write made while its first read waits for the device', async () => {
  const { store, hold } = await openGated('read');
  await store.set('a', 1);
  await store.log.flushAndEvict();
  const release = hold();
  const seen = collect(watch(store, 'a'));
  const writes = [store.set('a', 2), store.set('a', 3)];
  await turns();
  release();
  await Promise.all(writes);
  expect(seen).toEqual([1, 2, 3]);
});

test('a failed first read is an error', async () => {
  const { store, hold, gate } = await openGated('read');
  await store.set('a', 1);
  await store.log.flushAndEvict();
  const release = hold();
  const recording = record(watch(store, 'a'));
  await until(() => gate.waiting);
  release(new Error('unplugged'));
  await until(() => recording.error);
  expect(recording).toMatchObject({ values: [], error: { code: 'IO' } });
});

test('never goes back in time, even when subscribers write and subscribe', async () => {
  const { store } = await openStill();
  let late: unknown[];
  watch(store, 'a').subscribe((n) => {
    if (n !== 1) return;
    store.setSync('a', 2);
    late = collect(watch(store, 'a'));
    store.setSync('a', 3);
  });
  const early = collect(watch(store, 'a'));
  await store.set('a', 1);
  expect([early, late]).toEqual([
    [undefined, 1, 2, 3],
    [2, 3],
  ]);
});

test('shows only the outcome of a batch, once all of it has applied', async () => {
  const { store } = await openStill();
  const seen: unknown[] = [];
  watch(store, 'a').subscribe((a) => seen.push([a, store.getSync('b')]));
  await store.batch([
    { type: 'set', key: 'a', value: 1 },
    { type: 'delete', key: 'a' },
    { type: 'set', key: 'a', value: 2 },
    { type: 'set', key: 'b', value: 2 },
  ]);
  expect(seen.slice(1)).toEqual([[2, 2]]);
});

test('shows an expiry on time and once, though nobody reads the key', async () => {
  const { store, clock } = await openStill();
  await store.set('a', 1, { ttl: 100 });
  const seen = collect(watch(store, 'a'));
  clock.advance(99);
  expect(seen).toEqual([1]);
  clock.advance(1);
  expect(seen).toEqual([1, undefined]);
  await store.get('a');
  expect(seen).toEqual([1, undefined]);
});

test('follows an expiry that is moved, removed, months away or delayed by the clock', async () => {
  const { store, clock } = await openStill();
  const seen = collect(watch(store, 'a'));
  await store.set('a', 1, { ttl: 100 });
  await store.expire('a', null);
  clock.advance(200);
  await store.expire('a', '90d');
  clock.jump(-1000);
  clock.advance(90 * 86_400_000);
  expect(seen.at(-1)).toBe(1);
  clock.advance(1000);
  expect(seen.at(-1)).toBeUndefined();
});

test('a trim reaches only the keys that it takes', async () => {
  const { store } = await openStill();
  await store.set('old', 1);
  const boundary = store.log.tailAddress;
  await store.set('new', 2);
  const seen = ['old', 'new'].map((key) => collect(watch(store, key)));
  await store.log.shiftBegin(boundary);
  expect(seen).toEqual([[1, undefined], [2]]);
});

test('each subscriber gets a value of its own', async () => {
  const { store } = await openStill();
  watch(store, 'a').subscribe((list) => list?.push('scribble'));
  const seen = collect(watch(store, 'a'));
  await store.set('a', []);
  expect([seen[1], await store.get('a')]).toEqual([[], []]);
});

test('taking just the first value leaves no timer', async () => {
  const { store, clock } = await openStill();
  await store.set('a', 1, { ttl: 100 });
  const before = clock.pendingTimers;
  expect(collect(watch(store, 'a').pipe(take(1)))).toEqual([1]);
  expect(clock.pendingTimers).toBe(before);
});
