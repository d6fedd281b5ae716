import { memoryDevice } from 'tidelog/devices';
import { faultyDevice } from 'tidelog/devices/testing';
import { describe, expect, test } from 'vitest';
import { coded, PLACES, range, storeWith } from '../store/places.js';
import { collect, contents, openForTest, toArray } from '../support/stores.js';
import { addressesOf, fill, rest, SEGMENT, sortedKeys, tinyStore, valueOf } from './setting.js';

const numbered = (count: number) => range(count).map((n) => [n, valueOf(n)] as const);
const keysOf = async (records: AsyncIterable<{ key: unknown }>) =>
  (await toArray(records)).map(({ key }) => key);

describe.for(PLACES)('with the records %s', (place) => {
  test('no key is found once the begin address is at the tail', async () => {
    const store = await storeWith(numbered(200), place);
    const changes = collect(store.changes$);
    await store.log.shiftBegin(store.log.tailAddress);
    expect(await store.getMany(range(200))).toEqual(range(200).map(() => undefined));
    expect(await store.count()).toBe(0);
    expect(changes).toEqual([{ type: 'trim' }]);
  });

  test('a scan gives the values, and then the tombstones written after a flush', async () => {
    const store = await storeWith(numbered(2000), place);
    await store.log.flush();
    for (const n of range(2000)) store.deleteSync(n);
    const records = await toArray(store.log.scan());
    expect(records.map(({ key, value, tombstone }) => [key, value, tombstone])).toEqual([
      ...range(2000).map((n) => [n, valueOf(n), false]),
      ...range(2000).map((n) => [n, undefined, true]),
    ]);
  });

  test('a scan that the begin address overtakes goes on from there', async () => {
    const store = await storeWith(numbered(200), place);
    const addresses = await addressesOf(store);
    const seen = [];
    for await (const { key } of store.log.scan()) {
      if (seen.push(key) === 100) await store.log.truncate(addresses[190]);
    }
    expect(seen).toEqual([...range(100), ...range(200).slice(190)]);
  });

  test('an address inside a record means the next record', async () => {
    const store = await storeWith(numbered(20), place);
    const { log } = store;
    const at = await addressesOf(store);
    expect(await keysOf(log.scan(at[3], at[6]))).toEqual([3, 4, 5]);
    expect(await keysOf(log.scan(at[3] + 0.5, at[6] + 1))).toEqual([4, 5, 6]);
    expect(await keysOf(log.scan(at[6], at[3]))).toEqual([]);
    await log.shiftBegin(at[2] - 1);
    expect(log.beginAddress).toBe(at[2]);
    expect(await store.compact({ until: at[4] + 30 })).toBe(at[5]);
    await log.truncate(at[7] + 1);
    expect(log.beginAddress).toBe(at[8]);
    expect(await sortedKeys(store)).toEqual([2, 3, 4, ...range(20).slice(8)]);
  });
});

test('each subscriber to readOnly$ sees every record in order, and then completion', async () => {
  const { store } = await tinyStore();
  const subscribers = range(2).map(() => {
    const seen: unknown[] = [];
    store.log.readOnly$.subscribe({
      next: (records) => seen.push(...records.map(({ key }) => key)),
      complete: () => seen.push('complete'),
    });
    return seen;
  });
  fill(store, 2000);
  await store.close();
  for (const seen of subscribers) expect(seen).toEqual([...range(2000), 'complete']);
});

test('a scan gives each version of a key in order, with its expiry time', async () => {
  const { store, clock } = await tinyStore();
  for (const round of range(10)) {
    await store.set(42, round, { ttl: 1 + round });
    await (round % 2 ? store.log.flush() : store.log.flushAndEvict());
  }
  expect(await toArray(store.log.scan())).toMatchObject(
    range(10).map((round) => ({ key: 42, value: round, expiresAt: clock.now() + 1 + round })),
  );
});

test('a copy of the log inside a value is not taken for records', async () => {
  const device = memoryDevice();
  const { store } = await tinyStore({ device });
  fill(store, 5);
  await store.log.flush();
  const copy = new Uint8Array(800);
  await device.read(
    (await device.list()).find((name) => name.startsWith('log'))!,
    0,
    copy,
  );
  const start = store.log.tailAddress;
  store.setSync('copy', copy);
  store.setSync('next', 1);
  await store.log.flushAndEvict();
  expect(await keysOf(store.log.scan(start + 1))).toEqual(['next']);
});

test('shiftReadOnly freezes and shiftHead evicts up to a record, and never back', async () => {
  const store = await storeWith(numbered(20), 'mutable');
  const { log } = store;
  const at = await addressesOf(store);
  const evicted = collect(log.evictions$);
  await log.shiftReadOnly(at[9] + 1);
  await log.shiftHead(at[4] + 1);
  await Promise.all([log.shiftReadOnly(0), log.shiftHead(at[1])]);
  expect(log).toMatchObject({
    headAddress: at[5],
    flushedAddress: at[10],
    readOnlyAddress: at[10],
  });
  expect(evicted.flat().map(({ key }) => key)).toEqual(range(5));

  const tail = log.tailAddress;
  store.setSync(10, valueOf(-10));
  expect(log.tailAddress).toBe(tail);
  store.setSync(9, valueOf(-9));
  expect(log.tailAddress).toBeGreaterThan(tail);
  expect([store.getSync(5), store.stats().deviceReads]).toEqual([valueOf(5), 0]);
  expect([store.getSync(4), store.stats().deviceReads]).toEqual([valueOf(4), 1]);
});

test('the files below the begin address go at the next commit, which truncate makes', async () => {
  const { store, disk, reopen } = await tinyStore({ commitInterval: false });
  fill(store, 1000);
  await store.commit();
  const full = disk.bytes;
  await store.log.shiftBegin(2 * SEGMENT);
  await rest(store);
  expect(disk.bytes).toBe(full);
  await store.log.truncate();
  expect(disk.bytes).toBeLessThan(full - 1.9 * SEGMENT);
  await store.log.truncate(5 * SEGMENT);
  expect(disk.bytes).toBeLessThan(full - 4.9 * SEGMENT);

  const [begin, left] = [store.log.beginAddress, await contents(store)];
  const reopened = await reopen();
  expect([reopened.log.beginAddress, await contents(reopened)]).toEqual([begin, left]);
});

test('keys that a shift has dropped stop weighing as live, and leave the index', async () => {
  const { store } = await tinyStore();
  fill(store, 5000);
  const before = store.stats();
  await store.log.shiftBegin(store.log.tailAddress * 0.9);
  await rest(store);
  expect(store.stats().indexBytes).toBeLessThan(before.indexBytes / 4);
});

test('a crash takes back a shift that was not committed, but not a truncation', async () => {
  const device = faultyDevice({ seed: 1 });
  const store = await openForTest({ device, commitInterval: false });
  fill(store, 10);
  const at = await addressesOf(store);
  await store.log.truncate(at[3]);
  await store.log.shiftBegin(at[8]);
  store.log.disposeFromMemory();
  device.crash();
  expect(await sortedKeys(await openForTest({ device: device.restart() }))).toEqual(
    range(10).slice(3),
  );
});

test('what is not an address in the log is refused, and changes nothing', async () => {
  const store = await storeWith(numbered(20), 'mutable');
  const log = store.log as any;
  const tail = log.tailAddress;
  const calls = [
    ...['shiftBegin', 'truncate', 'shiftReadOnly', 'shiftHead'].map((name) => log[name].bind(log)),
    (address: unknown) => toArray(log.scan(address)),
    (address: unknown) => toArray(log.scan(0, address)),
    (until: any) => store.compact({ until }),
  ];
  for (const bad of [tail + 1, Infinity, -1, NaN, '10', 10n, null, {}, [10]]) {
    for (const call of calls)
      await expect(call(bad)).rejects.toMatchObject(coded('INVALID_OPTIONS'));
  }
  await expect(log.shiftBegin()).rejects.toThrow(`which is now ${tail}`);
  expect(log).toMatchObject({ beginAddress: 0, readOnlyAddress: 0, tailAddress: tail });
});
