import { lastValueFrom, merge, mergeAll, toArray } from 'rxjs';
import { nullDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import { collect, contents, openForTest, TINY } from '../support/stores.js';
import { range } from './places.js';

test('changes$ reports each kind of write, with the value as it was at the call', async () => {
  const store = await openForTest();
  await store.set('earlier', 0);
  const changes = collect(store.changes$);
  const list = [1];
  await store.set('a', list);
  list.push(2);
  await store.increment('n');
  await store.increment('n');
  await store.update('a', () => undefined);
  await store.get('n');
  await store.clear();
  expect(changes).toStrictEqual([
    { type: 'set', key: 'a', value: [1] },
    { type: 'set', key: 'n', value: 1 },
    { type: 'set', key: 'n', value: 2 },
    { type: 'delete', key: 'a' },
    { type: 'clear' },
  ]);
});

test('each subscriber to readOnly$ sees every record once, in order, and then the end', async () => {
  const store = await openForTest(TINY);
  const both = range(2).map(() => lastValueFrom(store.log.readOnly$.pipe(mergeAll(), toArray())));
  for (const i of range(2000)) store.setSync(i, -i);
  await store.close();
  for (const records of await Promise.all(both)) {
    expect(records.map(({ key, value }) => [key, value])).toEqual(range(2000).map((i) => [i, -i]));
  }
});

test('evictions$ gives every version and tombstone as it leaves memory', async () => {
  const store = await openForTest();
  const evicted = collect(store.log.evictions$.pipe(mergeAll()));
  await store.set('a', 1);
  await store.log.flush();
  await store.delete('a');
  expect(evicted).toEqual([]);
  await store.log.flushAndEvict();
  expect(evicted).toEqual([
    { address: expect.any(Number), key: 'a', value: 1, tombstone: false },
    { address: expect.any(Number), key: 'a', value: undefined, tombstone: true },
  ]);
});

test('events$ accounts for every byte that is flushed, evicted and committed', async () => {
  const store = await openForTest({ ...TINY, commitInterval: false });
  const events = collect<any>(store.events$);
  const start = store.log.tailAddress;
  for (const i of range(1000)) await store.set(i, 'x'.repeat(100));
  await store.commit();
  const { headAddress, tailAddress } = store.log;
  for (const [type, end] of Object.entries({ flush: tailAddress, evict: headAddress })) {
    const spans = events.filter((event) => event.type === type);
    expect([...spans.map(({ from }) => from), end]).toEqual([
      start,
      ...spans.map(({ until }) => until),
    ]);
  }
  expect(events.filter(({ type }) => type === 'commit')).toEqual([
    { type: 'commit', until: tailAddress },
  ]);
});

test('flush freezes the log and flushAndEvict moves the head too', async () => {
  const store = await openForTest();
  const { log } = store;
  await store.set('a', 1);
  await log.flush();
  const tail = log.tailAddress;
  expect([log.flushedAddress, log.readOnlyAddress]).toEqual([tail, tail]);
  expect(log.headAddress).toBeLessThan(tail);
  await log.flushAndEvict();
  expect(log.headAddress).toBe(tail);
});

test('close completes every observable, for late subscribers too', async () => {
  const store = await openForTest();
  const { changes$, events$, log } = store;
  const all$ = merge(changes$, events$, log.readOnly$, log.evictions$);
  const ended: string[] = [];
  all$.subscribe({ complete: () => ended.push('early') });
  await store.close();
  all$.subscribe({ complete: () => ended.push('late') });
  expect(ended).toEqual(['early', 'late']);
});

describe('on a null device', () => {
  test('what leaves memory is gone, is reported, and the rest is intact', async () => {
    const store = await openForTest<number, number>({ ...TINY, device: nullDevice() });
    const evicted = collect(store.log.evictions$.pipe(mergeAll()));
    const changes = collect(store.changes$);
    for (const i of range(5000)) store.setSync(i, i);
    const left = await contents(store);
    expect(left.size).toBeGreaterThan(100);
    expect([...evicted.map(({ value }) => value), ...left.values()]).toEqual(range(5000));
    expect(changes).toContainEqual({ type: 'trim' });
    expect([await store.get(0), await store.increment(1)]).toEqual([undefined, 1]);
  });

  test('the index stays small however many keys pass through', async () => {
    const store = await openForTest({ ...TINY, device: nullDevice() });
    for (let i = 0; i < 100_000; i++) store.setSync(i, i);
    expect(store.stats().indexBytes).toBeLessThan(100_000);
  });
});
