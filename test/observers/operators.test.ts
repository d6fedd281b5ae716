import { from, lastValueFrom, map, range as range$, Subject, take, tap, toArray } from 'rxjs';
import type { Write } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { faultyDevice } from 'tidelog/devices/testing';
import { metrics, readFrom, writeTo } from 'tidelog/observers';
import { describe, expect, test } from 'vitest';
import { nonBlocking, slow } from '../support/devices.js';
import { collect, contents, TINY } from '../support/stores.js';
import { openGated, openStill, range, record, turns, until } from './observing.js';

const set = (key: unknown, value: unknown = key): Write<any, any> => ({ type: 'set', key, value });

describe('readFrom', () => {
  test('answers in input order, however the device answers', async () => {
    const { store } = await openStill({ ...TINY, device: nonBlocking(slow(memoryDevice())) });
    const valueOf = (i: number) => (i < 300 ? `${i}`.repeat(50) : undefined);
    for (const i of range(300)) await store.set(i, valueOf(i));
    const keys = range(310).map((i) => (i * 101) % 310);
    const pairs = await lastValueFrom(from(keys).pipe(readFrom(store), toArray()));
    expect(pairs).toEqual(keys.map((key) => [key, valueOf(key)]));
  });

  test('runs as many reads at once as it may, and starts none after unsubscribing', async () => {
    const { store, hold } = await openGated('read');
    for (const i of range(20)) await store.set(i, i);
    await store.log.flushAndEvict();
    const release = hold();
    const { subscription } = record(range$(20).pipe(readFrom(store, { concurrency: 3 })));
    await turns();
    expect(store.stats().pendingOperations).toBe(3);
    subscription.unsubscribe();
    release();
    await turns();
    expect(store.stats().reads).toBe(3);
  });

  test('gives the answers before a bad key, and then its error', async () => {
    const { store } = await openStill();
    const recording = record(from(['a', null, 'b']).pipe(readFrom(store)));
    await turns();
    expect(recording).toMatchObject({ values: [['a', undefined]], error: { code: 'INVALID_KEY' } });
  });

  test('gives LAGGING one key past its bound', async () => {
    const { store } = await openStill();
    const read = (count: number) => range$(count).pipe(readFrom(store, { maxBuffered: 100 }));
    expect(await lastValueFrom(read(100))).toEqual([99, undefined]);
    expect(record(read(101)).error).toMatchObject({ code: 'LAGGING' });
  });
});

describe('writeTo', () => {
  test('applies an array of writes as one batch, all or none', async () => {
    const { store } = await openStill();
    const good = range(3).map((key): Write<number, unknown> => ({ type: 'set', key, value: key }));
    const bad = [
      { type: 'delete', key: 0 },
      { type: 'set', key: 3, value: undefined },
    ] as const;
    expect(await lastValueFrom(from([good]).pipe(writeTo(store), toArray()))).toEqual([good]);
    await expect(lastValueFrom(from([bad]).pipe(writeTo(store)))).rejects.toThrow('writes[1]');
    expect(await store.getMany(range(4))).toEqual([0, 1, 2, undefined]);
  });

  test('applies sets, deletes and expiries in order, and emits each once applied', async () => {
    const { store, clock } = await openStill();
    const writes: any[] = [set('a'), { ...set('b'), ttl: 5 }, { type: 'delete', key: 'a' }];
    expect(await lastValueFrom(from(writes).pipe(writeTo(store), toArray()))).toEqual(writes);
    expect(await store.has('a')).toBe(false);
    expect(await store.expiresAt('b')).toBe(clock.now() + 5);
    expect(store.stats().commits).toBe(0);
  });

  test('copies a write as it comes, so a source may reuse its objects', async () => {
    const { store } = await openStill();
    const value = { n: 0 };
    const writes$ = range$(3).pipe(map((n) => set(n, Object.assign(value, { n }))));
    await lastValueFrom(writes$.pipe(writeTo(store)));
    expect(await store.getMany([0, 1, 2])).toEqual([{ n: 0 }, { n: 1 }, { n: 2 }]);
  });

  test('what it emits as durable survives a power loss, and writes share commits', async () => {
    const device = faultyDevice({ seed: 1, maxDelayTurns: 2 });
    const { store } = await openStill({ device });
    const writes$ = range$(200).pipe(map((i) => set(i)));
    await lastValueFrom(writes$.pipe(writeTo(store, { durable: true })));
    device.crash();
    expect(store.stats().commits).toBeLessThan(5);
    const { store: recovered } = await openStill({ device: device.restart() });
    expect(await recovered.count()).toBe(200);
  });

  test('a source that outruns a stalled device gets LAGGING and is let go', async () => {
    const { store, hold } = await openGated('sync');
    const release = hold();
    const source = new Subject<Write<any, any>>();
    const recording = record(source.pipe(writeTo(store, { durable: true, maxBuffered: 5 })));
    for (const i of range(8)) {
      source.next(set(i));
      await turns(1);
    }
    release();
    expect(recording).toMatchObject({ values: [], error: { code: 'LAGGING' } });
    expect(recording.error.message).toContain('raise maxBuffered');
    expect(source.observed).toBe(false);
    expect([...(await contents(store)).keys()].sort()).toEqual(range(5));
  });

  test('a source that keeps pace may pass any number', async () => {
    const { store } = await openStill();
    const source = new Subject<Write<any, any>>();
    const done = lastValueFrom(
      source.pipe(writeTo(store, { maxBuffered: 1 }), take(50), tap(next)),
    );
    function next({ key }: Write<any, any>) {
      source.next(set(key + 1));
    }
    source.next(set(0));
    expect(await done).toEqual(set(49));
  });

  test('an endless synchronous source is stopped at the bound', async () => {
    const { store } = await openStill();
    const writes$ = range$(2 ** 50).pipe(map((i) => set(i)));
    expect(record(writes$.pipe(writeTo(store, { maxBuffered: 10 }))).error.code).toBe('LAGGING');
    expect(await store.count()).toBe(10);
  });

  test.each([
    [{ type: 'set', key: 'bad', value: () => {} }, 'INVALID_VALUE'],
    [{ type: 'put', key: 'bad', value: 1 }, 'INVALID_OPTIONS'],
    [null, 'INVALID_OPTIONS'],
  ])('stops at %o: the earlier writes are emitted and no later one is made', async (bad, code) => {
    const { store } = await openStill();
    const recording = record(from([set('a'), bad as any, set('b')]).pipe(writeTo(store)));
    await turns();
    expect(recording).toMatchObject({ values: [set('a')], error: { code } });
    expect(await contents(store)).toEqual(new Map([['a', 'a']]));
  });

  test('a failed commit is an error, and its write is not emitted', async () => {
    const { store, hold, gate } = await openGated('sync');
    const release = hold();
    const recording = record(from([set('a')]).pipe(writeTo(store, { durable: true })));
    await until(() => gate.waiting);
    release(new Error('unplugged'));
    await until(() => recording.error);
    expect(recording).toMatchObject({ values: [], error: { code: 'IO' } });
  });

  test('at close it emits the writes that came in time, and completes', async () => {
    const { store } = await openStill();
    const source = new Subject<Write<any, any>>();
    const recording = record(source.pipe(writeTo(store, { durable: true })));
    source.next(set('early'));
    const closing = store.close();
    source.next(set('late'));
    await closing;
    expect(recording).toMatchObject({ values: [set('early')], isComplete: true });
  });

  test("passes on its source's error", async () => {
    const { store } = await openStill();
    const source = new Subject<Write<any, any>>();
    const recording = record(source.pipe(writeTo(store)));
    source.error('broken');
    expect(recording.error).toBe('broken');
  });
});

test('metrics gives sizes at once, and then rates over the time that really passed', async () => {
  const { store, clock } = await openStill();
  await store.set('before', 1);
  const seen = collect(metrics(store, { interval: '2s' }));
  expect(seen).toMatchObject([{ ...store.stats(), writesPerSecond: 0 }]);
  for (const i of range(10)) await store.set(i, i);
  await store.commit();
  clock.advance(2000);
  expect(seen[1]).toMatchObject({ writes: 11, writesPerSecond: 5, commitsPerSecond: 0.5 });
  for (const i of range(10)) await store.get(i);
  clock.jump(5000);
  clock.advance(0);
  expect(seen.slice(2)).toMatchObject([{ readsPerSecond: 2, writesPerSecond: 0 }]);
});
