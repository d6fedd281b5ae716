import { memoryDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import { coded, type Place, PLACES, range } from '../store/places.js';
import { intercepted } from '../support/devices.js';
import { collect, toArray } from '../support/stores.js';
import { EAGER, fill, rest, SEGMENT, sortedKeys, tinyStore, valueOf } from './setting.js';

/** Keys 0 to 9 hold 5 for a second, over an older version that never expires. */
async function expiring(place: Place) {
  const { store, clock, reopen } = await tinyStore();
  for (const n of range(10)) store.setSync(n, 'older');
  await store.log.flush();
  for (const n of range(10)) store.setSync(n, 5, { ttl: '1s' });
  if (place === 'frozen') await store.log.flush();
  if (place === 'on the device') await store.log.flushAndEvict();
  return { store: place === 'reopened' ? await reopen() : store, clock, reopen };
}

describe.for(PLACES)('with the records %s', (place) => {
  test('a key is there until its time, and then absent to every operation', async () => {
    const { store, clock } = await expiring(place);
    clock.jump(999);
    expect([await store.count(), await store.expiresAt(0)]).toEqual([10, clock.now() + 1]);
    clock.jump(1);
    expect(await store.count()).toBe(0);
    expect(await toArray(store.entries())).toEqual([]);
    expect((await store.list()).keys).toEqual([]);
    expect(await store.get(0)).toBeUndefined();
    expect(store.hasSync(1)).toBe(false);
    expect(await store.getMany([2])).toEqual([undefined]);
    expect(await store.expire(3, null)).toBe(false);
    expect(await store.expiresAt(4)).toBeUndefined();
    expect(await store.increment(5)).toBe(1);
    expect(await store.update(6, (old) => old ?? 'absent')).toBe('absent');
    await store.transact([7], ([held]) => [{ type: 'set', key: 7, value: held ?? 'absent' }]);
    expect(await store.get(7)).toBe('absent');
    expect(await Promise.all([5, 6].map((n) => store.expiresAt(n)))).toEqual([null, null]);
  });

  test('expire moves or removes the time; update keeps it and set clears it', async () => {
    const { store, clock, reopen } = await expiring(place);
    const now = clock.now();
    expect([await store.expire(0, '1m'), await store.expire(1, null)]).toEqual([true, true]);
    await store.update(2, (old) => old + 1);
    await store.increment(3);
    await store.set(4, 5);
    await store.update(5, (old) => old, { expiresAt: now + 7 });
    await store.set(6, 5, { expiresAt: now });
    const reopened = await reopen();
    expect(await Promise.all(range(7).map((n) => reopened.expiresAt(n)))).toEqual([
      ...[now + 60_000, null, now + 1000, now + 1000, null, now + 7, undefined],
    ]);
    expect(await reopened.getMany(range(4))).toEqual([5, 5, 6, 6]);
  });

  test('each expiry is reported once, on access or by compaction, and is final', async () => {
    const { store, clock, reopen } = await expiring(place);
    const changes = collect(store.changes$);
    clock.jump(1000);
    await store.getMany([0, 1, 0]);
    await store.get(0);
    expect(changes).toHaveLength(2);
    await store.compact();
    await store.getMany(range(10));
    expect(changes).toEqual(range(10).map((key) => ({ type: 'expire', key })));
    clock.jump(-1000);
    expect(await (await reopen()).count()).toBe(0);
  });
});

test('compaction keeps the expiry time of what it moves', async () => {
  const { store, clock } = await expiring('on the device');
  await store.compact();
  expect(await store.expiresAt(0)).toBe(clock.now() + 1000);
  clock.jump(1000);
  expect(await store.count()).toBe(0);
});

test('an expiry changed or noticed in place is in the next incremental checkpoint', async () => {
  const { store, clock, reopen } = await tinyStore({ commitInterval: false });
  fill(store, 3, { ttl: 1000 });
  await store.checkpoint({ type: 'snapshot' });
  const tail = store.log.tailAddress;
  await Promise.all([store.expire(0, null), store.expire(1, 5000)]);
  clock.jump(1000);
  await store.get(2);
  expect((await store.checkpoint({ type: 'incremental' })).type).toBe('incremental');
  expect(store.log.tailAddress).toBe(tail);
  store.log.disposeFromMemory();
  clock.jump(-1000);
  const reopened = await reopen();
  const times = await Promise.all(range(3).map((n) => reopened.expiresAt(n)));
  expect(times).toEqual([null, clock.now() + 5000, undefined]);
});

test('a listing does not miss a key that is renewed while its old record is being read', async () => {
  let meanwhile = () => {};
  const device = intercepted(memoryDevice(), (_call, proceed) => proceed().finally(meanwhile));
  const { store, clock } = await tinyStore({ device });
  store.setSync('key', 1, { ttl: 10 });
  await store.log.flushAndEvict();
  meanwhile = () => {
    meanwhile = () => {};
    store.setSync('key', 2);
    clock.jump(10);
  };
  expect((await store.list()).keys).toEqual(['key']);
  expect(store.getSync('key')).toBe(2);
});

test('a bad ttl or time is refused, and the key stays as it was', async () => {
  const { store } = await tinyStore();
  await store.set('key', 1);
  for (const ttl of [0, -1, NaN, '', 'soon', '-1s', undefined, {}, 5n] as any[]) {
    await expect(store.expire('key', ttl)).rejects.toMatchObject(coded('INVALID_OPTIONS'));
  }
  for (const bad of [{ ttl: 0 }, { expiresAt: new Date() }, { ttl: 1, expiresAt: 1 }] as any[]) {
    await expect(store.set('key', 2, bad)).rejects.toMatchObject(coded('INVALID_OPTIONS'));
  }
  await expect(store.expire({}, 1)).rejects.toMatchObject(coded('INVALID_KEY'));
  await expect(store.expiresAt(null)).rejects.toMatchObject(coded('INVALID_KEY'));
  expect([await store.get('key'), await store.expiresAt('key')]).toEqual([1, null]);
});

test.for([false, true])(
  'an idle store frees the space of keys that expire unread, on one timer (reopened: %s)',
  async (reopens) => {
    const { store: first, clock, disk, reopen } = await tinyStore(EAGER);
    for (const n of range(3000)) first.setSync(n, valueOf(n), { ttl: n % 4 ? '1h' : '7d' });
    first.setSync(-1, 'stays');
    await first.commit();
    const store = reopens ? await reopen() : first;
    await rest(store);
    expect([clock.pendingTimers, store.log.beginAddress]).toEqual([1, 0]);
    const full = disk.bytes;

    clock.advance(3_600_000);
    await rest(store);
    expect(disk.bytes).toBeLessThan(full * 0.7);
    expect(await store.count()).toBe(751);
    clock.advance(7 * 86_400_000);
    await rest(store);
    expect(disk.logBytes).toBeLessThan(2 * SEGMENT);
    expect([clock.pendingTimers, await sortedKeys(store)]).toEqual([0, [-1]]);
  },
);

test('keys that expired while the store was closed are freed when it opens', async () => {
  const { store, clock, disk, reopen } = await tinyStore(EAGER);
  fill(store, 2000, { ttl: 1000 });
  await store.close();
  clock.jump(1000);
  await rest(await reopen());
  expect(disk.logBytes).toBeLessThan(2 * SEGMENT);
});

test('under endless new keys with a short ttl, the disk and the index level off', async () => {
  const { store, clock, disk } = await tinyStore(EAGER);
  const [, middle, last] = range(3).map((third) => {
    disk.peakBytes = 0;
    for (let n = third * 5000; n < (third + 1) * 5000; n++) {
      store.setSync(n, valueOf(n), { ttl: 1000 });
      clock.jump(1);
    }
    return { disk: disk.peakBytes, index: store.stats().indexBytes };
  });
  expect(last.disk).toBeLessThan(Math.min(middle.disk * 1.15, 3 * 140_000 + 2 * SEGMENT));
  expect(last.index).toBeLessThan(middle.index * 1.25);
  expect(await store.count()).toBe(999);
});
