import { rollBack } from 'tidelog';
import { memoryDevice, nullDevice } from 'tidelog/devices';
import { describe, expect, onTestFinished, test } from 'vitest';
import { nextTurn } from '../../dist/core/internal.js';
import { coded, PLACES, range, storeWith } from '../store/places.js';
import { openColliding } from '../support/colliding.js';
import { intercepted, nonBlocking } from '../support/devices.js';
import { collect, contents, TINY, toArray } from '../support/stores.js';
import { addressesOf, EAGER, fill, SEGMENT, sortedKeys, tinyStore, valueOf } from './setting.js';

const ALL = range(2000).map((n) => [n, valueOf(n, 10)] as const);
const isOdd = (n: number) => n % 2 === 1;
const TYPES = ['scan', 'lookup'] as const;

describe.for(TYPES)('compaction by %s', (type) => {
  test.for(PLACES)('keeps every key of the first half of a log that is %s', async (place) => {
    const store = await storeWith(ALL, place);
    const until = (await addressesOf(store))[1000];
    const changes = collect(store.changes$);
    expect(await store.compact({ type, until })).toBe(until);
    expect(store.log.beginAddress).toBe(until);
    expect(await store.getMany(range(2000))).toEqual(ALL.map(([, value]) => value));
    expect(changes).toEqual([]);
  });

  test.for(PLACES)('brings back no deleted key of a log that is %s', async (place) => {
    const store = await storeWith(ALL, place);
    const until = (await addressesOf(store))[1000];
    for (const n of range(2000).filter(isOdd)) store.deleteSync(n);
    if (place === 'on the device') await store.log.flushAndEvict();
    await store.compact({ type, until });
    expect(await sortedKeys(store)).toEqual(range(1000).map((n) => 2 * n));
    await store.compact({ type });
    expect(await addressesOf(store)).toHaveLength(1000);
  });

  test.for(PLACES)('deletes what the filter drops from a log that is %s', async (place) => {
    const store = await storeWith(ALL, place);
    const changes = collect(store.changes$);
    await store.compact({ type, drop: (value, key) => isOdd(key) && value === valueOf(key, 10) });
    expect(await sortedKeys(store)).toEqual(range(1000).map((n) => 2 * n));
    expect(changes).toEqual(range(1000).map((n) => ({ type: 'delete', key: 2 * n + 1 })));
  });

  test('shows the filter each live value once, and no other, where keys collide', async () => {
    const store = await openColliding<number, string>({ ...TINY, device: memoryDevice() });
    onTestFinished(() => store.close());
    for (const value of ['old', 'new']) {
      for (const n of range(60)) store.setSync(n, value);
      await store.log.flushAndEvict();
    }
    for (const n of range(60).slice(40)) store.deleteSync(n);
    await store.log.flushAndEvict();
    const shown: unknown[] = [];
    await store.compact({ type, drop: (value, key) => (shown.push([key, value]), isOdd(key)) });
    expect(shown).toEqual(range(40).map((n) => [n, 'new']));
    expect(await sortedKeys(store)).toEqual(range(20).map((n) => 2 * n));
  });

  test('loses to a write or delete made while it waits for the device', async () => {
    let meanwhile = () => {};
    // If it could block, a stall of the machine might hurry compaction past these waits.
    const device = intercepted(nonBlocking(memoryDevice()), (call, proceed) =>
      proceed().finally(() => call === 'read' && meanwhile()),
    );
    const { store } = await tinyStore({ device });
    for (const value of ['older', 'old']) {
      for (const n of range(50)) store.setSync(n, value);
      await store.log.flushAndEvict();
    }
    const expected = new Map(range(50).map((n) => [n, 'old']));
    let next = 0;
    meanwhile = () => {
      const n = next++ % 50;
      if (isOdd(n)) store.deleteSync((expected.delete(n), n));
      else store.setSync(n, expected.set(n, 'new').get(n));
    };
    await store.compact({ type });
    meanwhile = () => {};
    expect(next).toBeGreaterThan(1);
    expect(await contents(store)).toEqual(expected);
  });

  test('copies records whose own copies evict them, some larger than memory', async () => {
    const { store } = await tinyStore();
    const entries = [3000, 40_000, 10, 3900, 9000, 3000, 3000].map(
      (length, n) => [n, valueOf(n, length)] as const,
    );
    for (const [n, value] of entries) store.setSync(n, value);
    await store.compact({ type });
    expect(await contents(store)).toEqual(new Map(entries));
  });
});

test('a scan settles the fate of superseded records with far fewer reads than lookups', async () => {
  const reads = { scan: 0, lookup: 0 };
  for (const type of TYPES) {
    const { store } = await tinyStore({ segmentSize: '1 MiB' });
    fill(store, 1000);
    fill(store, 1000);
    await store.log.flushAndEvict();
    await store.compact({ type });
    reads[type] = store.stats().deviceReads;
  }
  expect(reads.scan * 20).toBeLessThan(reads.lookup);
});

test('lookups leave the event loop free if blocking reads are slow', async () => {
  const inner = memoryDevice();
  let blockingReads = 0;
  const read = (name: string, position: number, into: Uint8Array) => {
    blockingReads++;
    for (const until = performance.now() + 2; performance.now() < until;);
    return inner.blocking!.read(name, position, into);
  };
  const { store } = await tinyStore({
    device: { ...inner, blocking: { ...inner.blocking!, read } },
  });
  for (let round = 0; round < 2; round++) {
    fill(store, 100);
    await store.log.flushAndEvict();
  }
  await store.compact({ type: 'lookup' });
  expect(blockingReads).toBeLessThanOrEqual(1);
  expect(await addressesOf(store)).toHaveLength(100);
});

test('a read that waits while compaction moves its key and removes its file finds it', async () => {
  let gate: Promise<unknown> | undefined;
  const device = intercepted(memoryDevice(), (call, proceed) => {
    const held = call === 'read' ? gate : undefined;
    if (held) gate = undefined;
    return held ? held.then(proceed) : proceed();
  });
  const { store } = await tinyStore({ device });
  fill(store, 500);
  gate = nextTurn().then(() => store.compact());
  expect(await store.get(0)).toBe(valueOf(0));
  expect(store.log.beginAddress).toBeGreaterThan(SEGMENT);
});

test('iteration gives each key once, while compaction moves them all again and again', async () => {
  const { store } = await tinyStore();
  fill(store, 500);
  const seen = [];
  for await (const key of store.keys()) if (seen.push(key) % 100 === 1) await store.compact();
  expect(seen.sort((a, b) => a - b)).toEqual(range(500));
});

test('iteration gives 500, then 250 after deletes, then 500 again', async () => {
  const { store } = await tinyStore();
  fill(store, 500);
  expect(await sortedKeys(store)).toEqual(range(500));
  for (const n of range(250)) store.deleteSync(n);
  expect(await sortedKeys(store)).toEqual(range(500).slice(250));
  fill(store, 250);
  expect(await sortedKeys(store)).toEqual(range(500));
});

test('compact frees the space, and reports its progress and its span', async () => {
  const { store, disk } = await tinyStore({ compaction: false });
  for (let round = 0; round < 10; round++) fill(store, 300);
  const until = store.log.tailAddress;
  const events = collect(store.events$);
  await store.compact();
  expect(disk.bytes).toBeLessThan(store.stats().liveBytes + 2 * SEGMENT);
  expect(events).toContainEqual({ type: 'compact', from: 0, until });
  const done = events.flatMap((each) =>
    each.type === 'progress' && each.task === 'compact' ? each.done / each.total : [],
  );
  expect(done.length).toBeGreaterThan(2);
  expect(done).toEqual([0, ...done.slice(1, -1).sort((a, b) => a - b), 1]);
});

test('a kept checkpoint stays whole through compaction and truncation', async () => {
  const device = memoryDevice();
  const { store, reopen } = await tinyStore({ device, ...EAGER });
  fill(store, 400);
  const kept = await contents(store);
  const { token } = await store.checkpoint({ type: 'snapshot', keep: true });
  for (const n of range(3000)) store.setSync(n % 400, valueOf(-n));
  await store.compact();
  await store.log.truncate(store.log.tailAddress);
  await store.close();
  await rollBack({ device }, token);
  expect(await contents(await reopen())).toEqual(kept);
});

test('close waits for a compaction that was asked for', async () => {
  const { store, reopen } = await tinyStore();
  fill(store, 500);
  const done = store.compact({ drop: (_, key) => key >= 100 });
  const reopened = await reopen();
  expect(reopened.log.beginAddress).toBe(await done);
  expect(await sortedKeys(reopened)).toEqual(range(100));
});

test('the filter sees the keys that an earlier compaction was moving', async () => {
  const { store } = await tinyStore();
  fill(store, 500);
  await Promise.all([store.compact(), store.compact({ drop: () => true })]);
  expect(await store.count()).toBe(0);
});

test('the filter sees the keys that automatic compaction was about to move', async () => {
  const { store, reopen } = await tinyStore({ compaction: false });
  fill(store, 200);
  for (const n of range(2000)) store.setSync(200 + (n % 200), valueOf(n));
  const eager = await reopen(EAGER);
  await eager.compact({ until: eager.log.tailAddress, drop: () => true });
  expect(await eager.count()).toBe(0);
});

test('a filter may use the store, and its write to a key wins over its verdict', async () => {
  const { store } = await tinyStore();
  fill(store, 300);
  await store.compact({
    drop(_, key) {
      if (isOdd(key)) store.setSync(key, `${store.getSync(key)}!`);
      return true;
    },
  });
  const odd = range(300).filter(isOdd);
  expect(await contents(store)).toEqual(new Map(odd.map((n) => [n, `${valueOf(n)}!`])));
});

test('a filter that throws fails the call, and loses nothing', async () => {
  const { store } = await tinyStore();
  fill(store, 300);
  const drop = (_: unknown, key: number) => {
    if (key === 200) throw new RangeError('mine');
    return false;
  };
  await expect(store.compact({ drop })).rejects.toThrow(RangeError);
  await store.compact();
  expect(await sortedKeys(store)).toEqual(range(300));
});

test('bad options are refused, an async filter among them, and nothing is lost', async () => {
  const { store } = await tinyStore();
  fill(store, 300);
  const bad = [5, 'scan', null, { type: 'fast' }, { drop: true }, { untill: 5 }];
  for (const options of [...bad, { drop: async () => false }] as any[]) {
    await expect(store.compact(options)).rejects.toMatchObject(coded('INVALID_OPTIONS'));
  }
  expect(await sortedKeys(store)).toEqual(range(300));
});

test('an empty store, and one on the null device, can be compacted', async () => {
  const { store } = await tinyStore({ device: nullDevice() });
  expect(await store.compact()).toBe(0);
  fill(store, 500);
  await store.compact();
  const entries = await toArray(store.entries());
  expect(entries.length).toBeGreaterThan(0);
  for (const [key, value] of entries) expect(value).toBe(valueOf(key));
});
