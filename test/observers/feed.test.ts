import { getEventListeners } from 'node:events';
import { rollBack, type Store } from 'tidelog';
import { memoryDevice, nullDevice } from 'tidelog/devices';
import { faultyDevice } from 'tidelog/devices/testing';
import { feed, type FeedBatch, type FeedOptions } from 'tidelog/observers';
import { describe, expect, test } from 'vitest';
import { runScript } from '../support/script.js';
import { contents, TINY, toArray } from '../support/stores.js';
import { openGated, openStill, range, turns, until } from './observing.js';

type Any = Store<any, any>;
type Batch = FeedBatch<any, any>;

const DONE = { done: true, value: undefined };
const set = (key: unknown, value: unknown) => ({ type: 'set', key, value });
const iterate = (store: Any, options?: FeedOptions) => feed(store, options)[Symbol.asyncIterator]();
const drain = (store: Any, from?: string) => toArray(feed(store, { from, follow: false }));
const changesOf = (batches: Batch[]) => batches.flatMap(({ changes }) => changes);
const cursorNow = async (store: Any) => (await drain(store, 'now')).at(-1).cursor;

function replay(batches: Batch[]) {
  const copy = new Map();
  for (const change of changesOf(batches)) {
    if (change.type === 'set') copy.set(change.key, change.value);
    else if (change.type === 'delete') copy.delete(change.key);
    else copy.clear();
  }
  return copy;
}

async function fill(store: Any, count = 200, mark = 'x') {
  for (const i of range(count)) await store.set(i, mark.repeat(100));
}

/** A tiny store whose listing takes many batches, and the first of them. */
async function midListing(device = memoryDevice()) {
  const { store } = await openStill({ ...TINY, device, memorySize: '1 MiB' });
  await fill(store);
  const iterator = iterate(store, { follow: false });
  const first: Batch = (await iterator.next()).value;
  expect(first.changes.length).toBeLessThan(100);
  return { store, first, rest: () => toArray({ [Symbol.asyncIterator]: () => iterator }) };
}

describe('what it gives', () => {
  test('each live key once, with its expiry, and then each commit', async () => {
    const { store, clock } = await openStill();
    for (const key of ['kept', 'deleted']) await store.set(key, 0);
    await store.commit();
    await store.delete('deleted');
    await store.set('expired', 0, { ttl: 1 });
    await store.set('kept', 1, { ttl: 100 });
    clock.advance(1);
    const iterator = iterate(store);
    const listed = { ...set('kept', 1), expiresAt: clock.now() + 99 };
    expect((await iterator.next()).value.changes).toEqual([listed]);

    let batch: Batch;
    void iterator.next().then(({ value }) => (batch = value));
    await store.delete('kept');
    await store.set('new', 2);
    await turns();
    expect(batch).toBeUndefined();
    await store.commit();
    await until(() => batch);
    expect(batch.changes).toEqual([{ type: 'delete', key: 'kept' }, set('new', 2)]);
  });

  test('an empty batch only first, or last if the cursor has moved', async () => {
    const { store } = await openStill();
    expect(await drain(store)).toEqual([{ changes: [], cursor: expect.any(String) }]);
    await store.set('a', 1);
    const cursor = await cursorNow(store);
    expect(await drain(store, cursor)).toEqual([{ changes: [], cursor }]);

    const following = iterate(store, { from: cursor });
    expect((await following.next()).value).toEqual({ changes: [], cursor });
    const next = following.next();
    await store.compact();
    await turns();
    await store.set('b', 2);
    await store.commit();
    expect((await next).value.changes).toEqual([set('b', 2)]);
  });

  test('every cursor resumes after a restart, in mid-listing too', async () => {
    const device = memoryDevice();
    const { store, first, rest } = await midListing(device);
    const batches = [first, ...(await rest())];
    await store.close();
    const { store: reopened } = await openStill({ device });
    await reopened.delete(0);
    await reopened.set(199, 'later');
    await reopened.commit();
    for (const [i, { cursor }] of batches.entries()) {
      const resumed = [...batches.slice(0, i + 1), ...(await drain(reopened, cursor))];
      expect(replay(resumed)).toEqual(await contents(reopened));
    }
  });

  test('without follow it still has every key when commits overlap its listing', async () => {
    const { store, first, rest } = await midListing();
    await fill(store, 200, 'y');
    await store.commit();
    expect(replay([first, ...(await rest())])).toEqual(await contents(store));
  });

  test('a listing goes by committed records, as a newer write may yet be lost', async () => {
    const { store, first, rest } = await midListing();
    const committed = await contents(store);
    await store.delete(198);
    await store.set(199, 'uncommitted');
    await store.set(199, 'uncommitted, and too long to fit in place'.repeat(3));
    expect(replay([first, ...(await rest())])).toEqual(committed);
  });

  test('a moved record counts in a listing, and later is no change unless written', async () => {
    const { store } = await openStill({ compaction: false, pageSize: '4 KiB' });
    await store.set('b', 1);
    await fill(store);
    const cursor = await cursorNow(store);
    let growth: number;
    // By now the first page has been copied, and no commit has frozen the copies.
    store.events$.subscribe((event) => {
      if (event.type !== 'progress' || event.done === 0 || growth !== undefined) return;
      const { tailAddress } = store.log;
      store.setSync('b', 2);
      growth = store.log.tailAddress - tailAddress;
    });
    await store.compact();
    await store.commit();
    expect(growth).toBe(0);
    expect(changesOf(await drain(store, cursor))).toEqual([set('b', 2)]);
    expect(replay(await drain(store))).toEqual(await contents(store));
  });

  test('a cursor stays good when a trim passes it just as the feed opens', async () => {
    for (const ticks of range(8)) {
      const { store } = await openStill();
      await store.set('old', 1);
      const cursor = await cursorNow(store);
      await store.set('newer', 1);
      const batches = drain(store, cursor);
      for (let left = ticks; left > 0; left--) await null;
      await store.log.shiftBegin(store.log.tailAddress);
      expect(await batches).not.toEqual([]);
    }
  });

  test('a listing that compaction overtakes gives clear and starts again', async () => {
    const { store, first, rest } = await midListing();
    await store.delete(0);
    await store.compact({ until: store.log.tailAddress });
    const later = await rest();
    expect(later[0].changes).toEqual([{ type: 'clear' }]);
    expect(replay([first, ...later])).toEqual(await contents(store));
  });

  test.each(['clear', 'trim'])('after a %s come clear and a new listing', async (loss) => {
    const { store } = await openStill();
    await store.set('old', 1);
    const cursor = await cursorNow(store);
    await (loss === 'clear' ? store.clear() : store.log.shiftBegin(store.log.tailAddress));
    await store.set('new', 2);
    await store.commit();
    expect(changesOf(await drain(store, cursor))).toEqual([{ type: 'clear' }, set('new', 2)]);
  });

  test.each([
    ['maxLogSize', () => ({ maxLogSize: '64 KiB' })],
    ['the null device', () => ({ device: nullDevice() })],
  ])('a replica of a cache on %s ends equal to it', async (_what, options) => {
    const { store } = await openStill({ ...TINY, ...options() });
    const batches = await drain(store);
    for (const round of range(4)) {
      for (const i of range(400)) await store.set(round * 400 + i, 'x'.repeat(100));
      await turns(20);
      await store.commit();
      batches.push(...(await drain(store, batches.at(-1).cursor)));
    }
    expect(await store.count()).toBeLessThan(1600);
    expect(replay(batches)).toEqual(await contents(store));
  });
});

describe('what it refuses', () => {
  const TRIMMED = { code: 'CURSOR_TRIMMED', message: expect.stringContaining("from: 'start'") };

  test('a cursor of another store, or whose changes compaction has removed', async () => {
    const [{ store }, { store: other }] = [await openStill(), await openStill()];
    const cursor = await cursorNow(store);
    await expect(drain(other, cursor)).rejects.toMatchObject(TRIMMED);
    await store.set('a', 1);
    await store.compact();
    await expect(drain(store, cursor)).rejects.toMatchObject(TRIMMED);
  });

  test('a cursor from after a rollback point, though the log has grown past it again', async () => {
    const device = memoryDevice();
    const { store } = await openStill({ device });
    await store.set('a', 1);
    const before = await cursorNow(store);
    const { token } = await store.checkpoint({ keep: true });
    await store.set('b', 1);
    const after = await cursorNow(store);
    await store.close();
    await rollBack({ device }, token);
    const { store: back } = await openStill({ device });
    await fill(back, 3);
    await back.commit();
    await expect(drain(back, after)).rejects.toMatchObject(TRIMMED);
    expect([...replay(await drain(back, before)).keys()]).toEqual([0, 1, 2]);
  });

  test.each([
    { from: 'begin' },
    { from: '' },
    { from: null },
    { follow: 1 },
    { signal: {} },
    { form: 'now' },
  ])('the options %o', async (options) => {
    const { store } = await openStill();
    await expect(iterate(store, options as any).next()).rejects.toMatchObject({
      code: 'INVALID_OPTIONS',
    });
  });

  test('a closed store, and what is not a store', async () => {
    const { store } = await openStill();
    await store.close();
    await expect(drain(store)).rejects.toMatchObject({ code: 'CLOSED' });
    await expect(drain({} as Any)).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
  });
});

describe("from 'now'", () => {
  test('it has every write made after the first pull, and none from before', async () => {
    const { store } = await openStill();
    store.setSync('early', 1);
    store.setSync('changed in place', 1);
    const batches = drain(store, 'now');
    store.setSync('changed in place', 2);
    store.setSync('new', 3);
    expect(changesOf(await batches)).toEqual([
      { type: 'set', key: 'changed in place', value: 2 },
      { type: 'set', key: 'new', value: 3 },
    ]);
  });

  test('it takes its place among writes that wait for the device', async () => {
    const { store } = await openStill();
    await store.set('n', 1);
    await store.log.flushAndEvict();
    const early = store.increment('n');
    const batches = drain(store, 'now');
    await Promise.all([early, store.set('new', 3)]);
    const { cursor } = (await batches).at(-1);
    expect(changesOf(await batches)).toEqual([{ type: 'set', key: 'new', value: 3 }]);
    expect(changesOf(await drain(store, cursor))).toEqual([]);
  });
});

describe('how it ends', () => {
  /** Whether an open feed keeps `compact` from new records. */
  async function isPinned(store: Any) {
    await store.set('unread', 1);
    const { tailAddress } = store.log;
    return (await store.compact()) < tailAddress;
  }

  test('it does nothing until pulled', async () => {
    const { store } = await openStill();
    await store.set('a', 1);
    iterate(store);
    await turns();
    expect(store.stats().commits).toBe(0);
  });

  test.each(['abort', 'return', 'close'])('%s ends a waiting next quietly', async (how) => {
    const { store } = await openStill();
    const controller = new AbortController();
    const iterator = iterate(store, { signal: controller.signal });
    await iterator.next();
    const waiting = [iterator.next(), iterator.next()];
    await turns();
    if (how === 'abort') controller.abort();
    else await (how === 'return' ? iterator.return() : store.close());
    expect(await Promise.all([...waiting, iterator.next()])).toEqual([DONE, DONE, DONE]);
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    if (how !== 'close') expect(await isPinned(store)).toBe(false);
  });

  test.each(['read', 'sync'] as const)('return does not wait for a stalled %s', async (call) => {
    const { store, hold, gate } = await openGated(call);
    await fill(store);
    const release = hold();
    const iterator = iterate(store);
    const waiting = iterator.next();
    await until(() => gate.waiting);
    await iterator.return();
    expect(await waiting).toEqual(DONE);
    release();
    await turns(10);
    expect(await isPinned(store)).toBe(false);
  });

  test('a signal that has already aborted gives nothing', async () => {
    const { store } = await openStill();
    expect(await toArray(feed(store, { signal: AbortSignal.abort() }))).toEqual([]);
  });

  test('a failed sync fails a waiting feed, as no commit will come', async () => {
    let isBroken = false;
    const device = faultyDevice({
      seed: 1,
      fault: ({ method }) => (isBroken && method === 'sync' ? 'fail' : undefined),
    });
    const { store } = await openStill({ device });
    const iterator = iterate(store);
    await iterator.next();
    const waiting = expect(iterator.next()).rejects.toMatchObject({ code: 'IO' });
    isBroken = true;
    await store.set('a', 1);
    await expect(store.commit()).rejects.toMatchObject({ code: 'IO' });
    await waiting;
  });

  test('one that nobody pulls pins no more than keepRecent', async () => {
    const { store } = await openStill({ ...TINY, compaction: { keepRecent: '16 KiB' } });
    const iterator = iterate(store);
    await iterator.next();
    expect(await isPinned(store)).toBe(true);
    for (const i of range(1000)) await store.set(i, 'x'.repeat(100));
    const { tailAddress } = store.log;
    expect(tailAddress - (await store.compact())).toBeLessThanOrEqual(16 * 1024);
    await expect(iterator.next()).rejects.toMatchObject({ code: 'CURSOR_TRIMMED' });
  });

  test('a dropped iterator is released, unless its next is still awaited', async () => {
    const { stdout, stderr } = await runScript(
      `import { setTimeout as sleep } from 'node:timers/promises';
      import { open } from 'tidelog';
      import { feed } from 'tidelog/observers';
      const store = await open({ commitInterval: false });
      const begin = async () => {
        const iterator = feed(store)[Symbol.asyncIterator]();
        await iterator.next();
        return iterator;
      };
      const collect = async () => { for (let i = 0; i < 3; i++) { await sleep(1); gc(); } await sleep(1); };
      const waiting = begin().then((iterator) => iterator.next());
      await begin().then(() => {});
      await collect();
      await store.set('a', 1);
      await store.commit();
      console.log((await waiting).value.changes.length);
      await collect();
      await store.set('b', 1);
      const { tailAddress } = store.log;
      console.log((await store.compact()) >= tailAddress);`,
      { nodeFlags: ['--expose-gc'] },
    );
    expect({ stdout, stderr }).toEqual({ stdout: '1\ntrue\n', stderr: '' });
  });
});
