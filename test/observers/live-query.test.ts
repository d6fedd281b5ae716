import { firstValueFrom } from 'rxjs';
import type { Options, Store } from 'tidelog';
import { memoryDevice, nullDevice } from 'tidelog/devices';
import { liveCount, liveQuery } from 'tidelog/observers';
import { describe, expect, test, vi } from 'vitest';
import { nonBlocking, slow } from '../support/devices.js';
import { TINY } from '../support/stores.js';
import {
  openGated,
  openStill,
  range,
  record,
  stubFrames,
  turns,
  until,
  withTrims,
} from './observing.js';

const NEWEST = { index: 'at', reverse: true, limit: 3 };
const indexes = { at: 'at' };
const keysOf = (entries: readonly [unknown, unknown][]) => entries.map(([key]) => key);
const fill = (store: Store<any, any>, count: number) =>
  store.batch(range(count).map((n) => ({ type: 'set', key: n, value: { at: n } })));
const deleteAll = (store: Store<any, any>, keys: number[]) =>
  store.batch(keys.map((key) => ({ type: 'delete', key })));

async function microtasks(): Promise<void> {
  for (let i = 0; i < 3; i++) await Promise.resolve();
}

/** The newest 3 of 100 records, once they have been emitted. */
async function watchNewest(options: Options<any, any> = {}) {
  const { store, clock } = await openStill({ indexes, ...options });
  await fill(store, 100);
  const recording = record(liveQuery(store, NEWEST));
  await until(() => recording.values.length);
  await turns();
  return { store, clock, recording, shown: () => recording.values.map(keysOf) };
}

describe('liveQuery', () => {
  test('emits once for a synchronous run of writes, without reading, and keeps unwritten entries', async () => {
    const { store, recording, shown } = await watchNewest();
    const { reads } = store.stats();
    store.setSync(5, { at: 200 });
    store.setSync(6, { at: 201 });
    await microtasks();
    expect(shown()).toEqual([
      [99, 98, 97],
      [6, 5, 99],
    ]);
    expect(recording.values[1][2]).toBe(recording.values[0][0]);
    expect(store.stats().reads).toBe(reads);
  });

  test('emits nothing for writes that leave the result as it was', async () => {
    const { store, shown } = await watchNewest();
    await store.set(96, { at: 96, isEdited: true });
    await store.delete(3);
    await store.set('unindexed', {});
    store.setSync(500, { at: 500 });
    store.deleteSync(500);
    await turns();
    expect(shown()).toHaveLength(1);
  });

  test('has emitted by the next frame, though it has just emitted and must refill', async () => {
    const drawFrame = stubFrames();
    const { store, shown } = await watchNewest();
    store.deleteSync(99);
    await microtasks();
    store.batchSync(range(50).map((n) => ({ type: 'delete', key: 50 + n })));
    drawFrame();
    expect(shown().slice(1)).toEqual([
      [98, 97, 96],
      [49, 48, 47],
    ]);
  });

  test('emits at most once a turn for a loop of 50,000 awaited writes', async () => {
    const { store, shown } = await watchNewest();
    let [turnsTaken, isDone] = [0, false];
    const counting = until(() => (turnsTaken++, isDone));
    for (let n = 100; n < 50_100; n++) await store.set(n, { at: n });
    await until(() => shown().at(-1)![0] === 50_099);
    isDone = true;
    await counting;
    expect(shown().length).toBeLessThanOrEqual(turnsTaken + 2);
  });

  test('decodes about as many values as its limit, and a written value once for all queries', async () => {
    const decode = vi.fn((bytes: Uint8Array) => JSON.parse(Buffer.from(bytes).toString()));
    const codec = { encode: (value: unknown) => Buffer.from(JSON.stringify(value)), decode };
    const { store } = await openStill({ codec });
    await fill(store, 1000);
    const where = vi.fn(() => true);
    await firstValueFrom(liveQuery(store, { limit: 20 }));
    expect(decode.mock.calls.length).toBeLessThan(40);

    const all = range(100).map((n) => record(liveQuery(store, { gte: 10 * n, limit: 1, where })));
    await until(() => all.every(({ values }) => values.length));
    for (const spy of [decode, where]) spy.mockClear();
    await store.set(500, { at: -1 });
    await turns();
    expect([decode.mock.calls.length, where.mock.calls.length]).toEqual([1, 1]);
    expect(all.flatMap(({ values }) => values.slice(1))).toEqual([[[500, { at: -1 }]]]);
  });

  test('shows expiry and clear with nobody reading', async () => {
    const { store, clock, shown } = await watchNewest();
    await store.set(7, { at: 700 }, { ttl: 1000 });
    await turns();
    clock.advance(999);
    await turns();
    expect(shown().at(-1)).toEqual([7, 99, 98]);
    clock.advance(1);
    await turns();
    expect(shown().at(-1)).toEqual([99, 98, 97]);
    await store.clear();
    await turns();
    expect(shown().at(-1)).toEqual([]);
  });

  test("shows a trim, and keeps the entries that it left, even of a codec's class", async () => {
    class Secret {
      #at: number;
      constructor(at: number) {
        this.#at = at;
      }
      get at() {
        return this.#at;
      }
    }
    const codec = {
      encode: ({ at }: Secret) => Uint8Array.of(at),
      decode: ([at]: Uint8Array) => new Secret(at),
    };
    const { store } = await openStill({ codec });
    await store.set('old', new Secret(1));
    const { tailAddress } = store.log;
    await store.set('new', new Secret(2));
    const { values } = record(liveQuery(store));
    await until(() => values.length);
    await store.log.shiftBegin(tailAddress);
    await until(() => values.length > 1);
    expect(values.map(keysOf)).toEqual([['new', 'old'], ['new']]);
    expect(values[1][0]).toBe(values[0][0]);
  });

  test('keeps emitting in a store that trims all the time', async () => {
    const { store } = await openStill({ ...TINY, device: nullDevice() });
    const { values } = record(liveQuery(store, { limit: 2 }));
    for (let round = 0; round < 20; round++) {
      for (const n of range(100)) store.setSync(100 * round + n, 'x'.repeat(100));
      await turns(1);
    }
    expect(values.length).toBeGreaterThan(5);
    await turns(20);
    expect(values.at(-1)).toEqual(await store.query({ limit: 2 }).toArray());
  });

  test('keeps emitting whole results though a trim comes during every read', async () => {
    const device = nonBlocking(slow(memoryDevice(), { latencyMs: 1 }));
    const { store } = await openStill({ ...TINY, device });
    await fill(store, 20);
    await store.log.flushAndEvict();
    const { observed, trim } = withTrims(store);
    const { values } = record(liveQuery(observed));
    for (let at = 0; values.length < 4; at++) {
      expect(at).toBeLessThan(50_000);
      await store.batch([0, 19].map((key) => ({ type: 'set', key, value: { at: -at } })));
      trim();
      await turns(1);
    }
    for (const entries of values.slice(1)) {
      expect(entries[0][1]).toEqual(entries[19][1]);
      expect(entries[10]).toBe(values[0][10]);
    }
  });

  test('keeps emitting while rows are deleted faster than the device gives them', async () => {
    const { store } = await openGated('read');
    await fill(store, 3000);
    await store.log.flushAndEvict();
    const { values } = record(liveQuery(store, { limit: 1 }));
    await until(() => values.length);
    for (let n = 0; n < 2000; n += 40) {
      await deleteAll(
        store,
        range(40).map((i) => n + i),
      );
      await turns(1);
    }
    expect(values.length).toBeGreaterThan(3);
    await until(() => values.at(-1)![0][0] === 2000);
  });

  test('includes the writes made during its first read, and fails if the device does', async () => {
    const { store, gate, hold } = await openGated('read', { indexes });
    await fill(store, 100);
    await store.query(NEWEST).count();
    await store.log.flushAndEvict();
    let release = hold();
    const { values } = record(liveQuery(store, NEWEST));
    await until(() => gate.waiting);
    await store.set(99, { at: -1 });
    await store.set(1, { at: 100 });
    release();
    await until(() => values.length);
    expect(values.map(keysOf)).toEqual([[1, 98, 97]]);

    await store.log.flushAndEvict();
    release = hold();
    gate.waiting = 0;
    const failing = record(liveQuery(store, { index: 'at', limit: 3 }));
    await until(() => gate.waiting);
    release(new Error('The disk is gone'));
    await until(() => failing.error);
    expect(failing.error.code).toBe('IO');
  });

  test('emits the last write before it completes', async () => {
    const { store, recording, shown } = await watchNewest();
    await store.set(1, { at: 101 });
    await store.set(2, { at: 102 });
    await store.close();
    expect([shown().at(-1), recording.isComplete]).toEqual([[2, 1, 99], true]);
  });

  test('lets a subscriber write, and subscribe, in the middle of a batch', async () => {
    const { store } = await openStill();
    let inner: ReturnType<typeof record>;
    store.changes$.subscribe(() => (inner ??= record(liveQuery(store))));
    liveQuery(store, { equals: 0 }).subscribe((found) => found.length && store.setSync(9, 'seen'));
    await fill(store, 3);
    await turns(20);
    expect(inner!.values[0].length).toBeGreaterThanOrEqual(3);
    expect(inner!.values.at(-1)).toEqual(await store.query().toArray());
    expect(await store.get(9)).toBe('seen');
  });
});

test.each([liveQuery, liveCount])('a where that throws fails only its own %o', async (live) => {
  const { store, shown } = await watchNewest();
  const problem = Object.assign(new Error('Not that one'), { code: 'CLOSED' });
  const throwsAt = (at: number) => (value: any) => {
    if (value.at === at) throw problem;
    return true;
  };
  const [onRead, onWrite] = [5, 200].map((at) =>
    record<unknown>(live(store, { where: throwsAt(at) })),
  );
  await until(() => onRead.error && onWrite.values.length);
  await store.set(1, { at: 200 });
  await turns();
  expect([onRead.error, onWrite.error]).toEqual([problem, problem]);
  expect(shown().at(-1)).toEqual([1, 99, 98]);
});

test.each([liveQuery, liveCount])('%o says what to pass in place of a selection', async (live) => {
  const { store } = await openStill();
  expect(record<unknown>(live(store, store.query() as any)).error).toMatchObject({
    code: 'INVALID_OPTIONS',
    message:
      'Pass the options of the query, not what query() gives: liveQuery(store, { limit: 20 }).',
  });
});

test('an error calls a misplaced part of a store by its public name', async () => {
  const { store } = await openStill({ readCacheSize: '1 MiB' });
  const parts = {
    Store: store,
    Selection: store.query(),
    Log: store.log,
    ReadCache: store.readCache,
    Session: store.session({}),
  };
  for (const [name, part] of Object.entries(parts)) {
    const { error } = record(liveQuery(store, { limit: part as any }));
    expect(error.message).toMatch(new RegExp(`an instance of ${name}\\b`));
  }
});

test('liveCount follows writes and expiry without reading again, and emits only new numbers', async () => {
  const { store, clock } = await openStill({ indexes });
  await fill(store, 1000);
  const { values } = record(liveCount(store, { index: 'at', gte: 500 }));
  await until(() => values.length);
  const { reads } = store.stats();
  for (const write of [
    () => store.set(0, { at: 600 }, { ttl: 10 }),
    () => store.set(999, { at: 501 }),
    () => store.set(998, { at: 0 }),
    () => clock.advance(10),
    () => deleteAll(store, [1, 700, 701]),
  ]) {
    await write();
    await turns();
  }
  expect(values).toEqual([500, 501, 500, 499, 497]);
  expect(store.stats().reads).toBe(reads);
});

test('with expireOnTime, changes$ reports 2,000 keys within a second of their times, on one timer', async () => {
  const { store, clock } = await openStill({ expireOnTime: true });
  const start = clock.now();
  const timeOf = (n: number) => start + 1000 + 5 * n;
  const lateness = new Map<number, number>();
  store.changes$.subscribe((change) => {
    if (change.type === 'expire') lateness.set(change.key, clock.now() - timeOf(change.key));
  });
  for (const n of range(2000)) store.setSync(n, n, { expiresAt: timeOf(n) });
  await store.expire(0, null);
  await turns();
  expect(clock.pendingTimers).toBeLessThanOrEqual(2);
  while (clock.now() < timeOf(2000) + 1000) {
    clock.advance(100);
    await turns(10);
  }
  expect([lateness.size, lateness.has(0)]).toEqual([1999, false]);
  expect(Math.min(...lateness.values())).toBeGreaterThanOrEqual(0);
  expect(Math.max(...lateness.values())).toBeLessThan(1000);
});
