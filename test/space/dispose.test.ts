import type { Store } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { expect, test } from 'vitest';
import { nextTurn } from '../../dist/core/internal.js';
import { coded, range } from '../store/places.js';
import { nonBlocking, slow } from '../support/devices.js';
import { collect, toArray } from '../support/stores.js';
import { fill, sortedKeys, tinyStore, valueOf } from './setting.js';

const COUNT = 300;

test('disposeFromMemory frees the memory, commits nothing, and leaves only close', async () => {
  const { store, reopen } = await tinyStore({ readCacheSize: '16 KiB' });
  fill(store, COUNT);
  await store.commit();
  store.getSync(0);
  store.setSync(COUNT, 'uncommitted');
  store.log.disposeFromMemory();
  store.log.disposeFromMemory();
  expect(store.stats()).toMatchObject({ memoryBytes: 0, readCacheBytes: 0, indexBytes: 0 });
  for (const call of [...Object.values(CALLS).map(([call]) => call), () => store.set(0, 0)]) {
    await expect(call(store)).rejects.toMatchObject(coded('CLOSED'));
  }
  expect(await sortedKeys(await reopen())).toEqual(range(COUNT));
});

/** Each call, and what it gives if it ends in time. */
const CALLS: Record<string, [call: (store: Store<any, any>) => Promise<unknown>, result?: any]> = {
  get: [(store) => store.get(1), valueOf(1)],
  count: [(store) => store.count(), COUNT],
  keys: [(store) => sortedKeys(store), range(COUNT)],
  list: [async (store) => (await store.list({ limit: 1e5 })).keys.length, COUNT],
  scan: [async (store) => (await toArray(store.log.scan(1))).length >= COUNT - 1, true],
  compact: [async (store) => (await store.compact()) > 0, true],
  commit: [(store) => store.commit()],
  checkpoint: [async (store) => (await store.checkpoint({ type: 'snapshot' })).type, 'snapshot'],
  backup: [(store) => store.backup(memoryDevice())],
  flushAndEvict: [(store) => store.log.flushAndEvict()],
  shiftHead: [(store) => store.log.shiftHead(store.log.tailAddress - 1)],
  truncate: [(store) => store.log.truncate()],
};

test.for(Object.keys(CALLS))('a %s in flight ends rightly or with CLOSED', async (name) => {
  const [call, result] = CALLS[name];
  for (const turns of [0, 2, 6, 15]) {
    const device = nonBlocking(slow(memoryDevice(), { seed: turns, maxTurns: 1 }));
    const { store, reopen } = await tinyStore({ device });
    await store.batch(range(COUNT).map((key) => ({ type: 'set', key, value: valueOf(key) })));
    await store.commit();
    await store.set(COUNT - 1, valueOf(COUNT - 1));
    const events = collect(store.events$);
    // The first call waits for the device, and the second for the first.
    const outcomes = Promise.allSettled([store.update(0, (old) => old), call(store)]);
    for (let turn = 0; turn < turns; turn++) await nextTurn();
    store.log.disposeFromMemory();

    const [, outcome] = await outcomes;
    if (outcome.status === 'fulfilled') expect(outcome.value).toEqual(result);
    else expect(outcome.reason).toMatchObject(coded('CLOSED'));
    expect(await sortedKeys(await reopen())).toEqual(range(COUNT));
    expect(events.filter(({ type }) => type === 'error')).toEqual([]);
  }
});

test('a filter may dispose of the store that is compacting', async () => {
  const { store, reopen } = await tinyStore();
  fill(store, COUNT);
  await store.commit();
  const drop = () => (store.log.disposeFromMemory(), true);
  await expect(store.compact({ drop })).rejects.toMatchObject(coded('CLOSED'));
  expect(await sortedKeys(await reopen())).toEqual(range(COUNT));
});
