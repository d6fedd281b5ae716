import { memoryDevice, nullDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import { nextTurn } from '../../dist/core/internal.js';
import { openColliding } from '../support/colliding.js';
import { nonBlocking, slow } from '../support/devices.js';
import { ManualClock } from '../support/manual-clock.js';
import { seededRandom } from '../support/random.js';
import { expectedEntries } from '../support/sorted.js';
import { contents, openForTest, TINY, toArray } from '../support/stores.js';
import { coded, filledNotes, INDEX_KEYS, keyOf, noteOf, notes, openNotes } from './notes.js';

describe('on data many times memorySize', () => {
  test.for([
    ['that can block', () => memoryDevice()],
    ['that cannot block', () => nonBlocking(memoryDevice())],
  ] as const)('on a device %s, queries give what a sorted array does', async ([, device]) => {
    const store = await filledNotes(4000, device());
    for (const options of [
      {},
      { prefix: 'note 001', reverse: true },
      { index: 'updated', gt: 10, lte: 20 },
      { index: 'inFolder', prefix: ['work'], reverse: true, limit: 20 },
      { index: 'inFolder', gte: ['work', 990], lt: ['workshop', 5], offset: 3 },
      { index: 'tag', equals: 'b', where: (note: any) => note.folder === 'home', limit: 300 },
      { index: 'tag', reverse: true, gte: 'b' },
      { index: 'word', prefix: 'gr' },
    ]) {
      const expected = expectedEntries(notes(4000), options, INDEX_KEYS[options.index!]);
      expect(expected.length).toBeGreaterThan(0);
      expect(await store.query(options).toArray()).toEqual(expected);
      expect(await store.query(options).count()).toBe(expected.length);
    }
    expect(store.stats().runs).toBeGreaterThan(0);
    expect(store.stats().orderBytes).toBeLessThan(2 ** 17);
  });
});

test('a prefix may end in half a surrogate pair, or in 0xff', async () => {
  const store = await openForTest<any, number>();
  const keys = [
    '\ud83d',
    '\u{1f600}',
    '\ud83e',
    Uint8Array.of(1, 255),
    Uint8Array.of(1, 255, 255),
    Uint8Array.of(2),
  ];
  for (const key of keys) await store.set(key, 1);
  expect(await toArray(store.query({ prefix: '\ud83d' }).keys())).toEqual(keys.slice(0, 2));
  expect(await toArray(store.query({ prefix: keys[3] }).keys())).toEqual(keys.slice(3, 5));
});

test('a write in place moves a record in its indexes, and so does its expiry', async () => {
  const scheduler = new ManualClock();
  const store = await openNotes(undefined, { scheduler });
  const newest = async () =>
    (await store.query({ index: 'updated' }).toArray()).map(([, note]) => note.updatedAt);
  for (const updatedAt of [5, 3, 5]) {
    await store.set('a', { ...noteOf(0), updatedAt });
    expect(await newest()).toEqual([updatedAt]);
  }
  await store.expire('a', 10);
  expect(await newest()).toEqual([5]);
  scheduler.advance(10);
  expect([await newest(), await store.count()]).toEqual([[], 0]);
});

describe('pages', () => {
  test('go on after a restart and after their entry is deleted, and the last has no cursor', async () => {
    const device = memoryDevice();
    let store = await filledNotes(30, device);
    const options = { index: 'updated', reverse: true, offset: 10, limit: 10 };
    const expected = expectedEntries(
      notes(30),
      { ...options, limit: undefined },
      INDEX_KEYS.updated,
    );
    const first = await store.query(options).page();
    await store.delete(first.entries.at(-1)![0]);
    await store.close();
    store = await openNotes(device);
    const second = await store.query(options).page(first.cursor);
    expect([...first.entries, ...second.entries]).toEqual(expected);
    expect(second.cursor).toBeUndefined();
  });

  test("hold 100 by default, and refuse what is not this index's cursor", async () => {
    const store = await filledNotes(150);
    const { entries, cursor } = await store.query().page();
    expect(entries).toHaveLength(100);
    for (const bad of ['', 'x', cursor!.slice(0, -1), `${cursor}A`, null, 5]) {
      await expect(store.query().page(bad as never)).rejects.toMatchObject(
        coded('INVALID_OPTIONS', /cursor/),
      );
    }
    await expect(store.query({ index: 'tag' }).page(cursor)).rejects.toMatchObject(
      coded('INVALID_OPTIONS'),
    );
  });
});

test('a delete that has lost its condition is refused, and deletes nothing', async () => {
  const store = await filledNotes(3);
  for (const options of [
    { index: 'tag', equals: undefined },
    { prefix: undefined },
    { lt: undefined },
  ]) {
    await expect(store.query(options).delete()).rejects.toMatchObject(
      coded('INVALID_OPTIONS', /is undefined/),
    );
  }
  for (const method of ['delete', 'count', 'toArray']) {
    await expect(store.query()[method]({ prefix: 'trash' })).rejects.toMatchObject(
      coded('INVALID_OPTIONS', /no argument/),
    );
  }
  expect(await store.count()).toBe(3);
});

test.for([
  [{ index: 'updatd' }, /Did you mean "updated"/],
  [{ index: 5 }, /index must be/],
  [{ order: 'desc' }, /cannot have "order"/],
  [{ limit: -1 }, /limit must be/],
  [{ limit: 1.5 }, /limit must be/],
  [{ offset: Infinity }, /offset must be/],
  [{ reverse: 1 }, /reverse must be/],
  [{ gt: {} }, /gt must be/],
  [{ equals: new Date(NaN) }, /equals must be/],
  [{ prefix: 1 }, /prefix must be/],
  [{ prefix: [undefined] }, /element of a prefix/],
  [{ where: 'done' }, /where must be/],
  [{ where: async () => true }, /promise/],
  ['note', /plain object/],
  [null, /plain object/],
] as const)('%o is refused when the query is run', async ([options, says]) => {
  const selection = (await filledNotes(1)).query(options as never);
  const refusal = coded('INVALID_OPTIONS', says);
  for (const method of ['toArray', 'count', 'page', 'delete'] as const) {
    await expect(selection[method]()).rejects.toMatchObject(refusal);
  }
  await expect(toArray(selection)).rejects.toMatchObject(refusal);
  expect(() => selection.toArraySync()).toThrow(expect.objectContaining(refusal));
});

test('toArraySync blocks where it can, and elsewhere answers only from memory', async () => {
  expect((await filledNotes(2000)).query({ index: 'updated' }).toArraySync()).toHaveLength(2000);
  const store = await filledNotes(5, nonBlocking(memoryDevice()));
  expect(store.query().toArraySync()).toEqual(notes(5));
  await store.log.flushAndEvict();
  expect(() => store.query().toArraySync()).toThrow(expect.objectContaining(coded('WOULD_BLOCK')));
  expect(await store.query().toArray()).toEqual(notes(5));
});

test('delete removes what matches, and spares a record that stops matching meanwhile', async () => {
  const store = await filledNotes(900);
  const deleted = store.query({ index: 'inFolder', prefix: ['work'] }).delete();
  await store.set(keyOf(1), { ...noteOf(1), folder: 'home' });
  expect(await deleted).toBe(299);
  expect([await store.count(), await store.has(keyOf(1))]).toEqual([601, true]);
});

test.for([1, 2, 3])(
  'toArray is of one moment while batches, compaction and merges go on (seed %i)',
  async (seed) => {
    const random = seededRandom(seed);
    const device = nonBlocking(slow(memoryDevice(), { seed, maxTurns: 1 }));
    const compaction = { keepRecent: 0, maxGarbageRatio: 0.3 };
    const options = { ...TINY, device, compaction, indexes: { amount: 'amount' } };
    const store = await openColliding<number, any>(options, seed === 1 ? 0x3f : -1);
    const amounts = Array(150).fill(100);
    const write = (key: number) => ({
      type: 'set' as const,
      key,
      value: { amount: amounts[key], pad: '.'.repeat(150) },
    });
    await store.batch(amounts.map((_, key) => write(key)));
    let isDone = false;
    const writing = (async () => {
      while (!isDone) {
        const [from, to] = [random(), random()].map((n) => Math.floor(n * amounts.length));
        amounts[from] -= 7;
        amounts[to] += 7;
        await store.batch([write(from), write(to)]);
        await nextTurn();
      }
    })();
    for (let i = 0; i < 12; i++) {
      const entries = await store.query({ index: i % 2 ? 'amount' : undefined }).toArray();
      expect(new Set(entries.map(([key]) => key)).size).toBe(150);
      expect(entries.reduce((sum, [, { amount }]) => sum + amount, 0)).toBe(15_000);
    }
    isDone = true;
    await writing;
    expect(store.log.beginAddress).toBeGreaterThan(0);
    await store.close();
  },
);

test('a query is answered under a writer that never stops', async () => {
  const store = await filledNotes(500, nonBlocking(slow(memoryDevice())));
  let isDone = false;
  const writing = (async () => {
    for (let n = 0; !isDone; n++) await store.set(keyOf(n % 500), noteOf(n));
  })();
  expect(
    await store
      .query({ index: 'updated' })
      .count()
      .finally(() => (isDone = true)),
  ).toBe(500);
  await writing;
});

test('an iterator gives each record that is not written exactly once, through compaction', async () => {
  const store = await filledNotes(1000);
  const seen = [];
  for await (const [key] of store.query({ index: 'updated' })) {
    if (seen.push(key) % 300 === 0) await store.compact();
  }
  expect(seen).toEqual(expectedEntries(notes(1000), {}, INDEX_KEYS.updated).map(([key]) => key));
});

test('a listing with a prefix ends although the loop adds keys to it', async () => {
  const store = await filledNotes(300);
  let count = 0;
  for await (const key of store.keys({ prefix: 'note' }))
    await store.set(keyOf(1000 + count++), noteOf(key.length));
  expect(count).toBe(300);
});

test.for([
  ['shiftBegin', {}, (store: any) => store.log.shiftBegin(store.log.tailAddress / 2)],
  ['cache mode', { maxLogSize: '64 KiB' }, (store: any) => store.compact()],
  ['the null device', { device: nullDevice() }, () => {}],
] as const)(
  'keys that %s removes without a tombstone leave every order',
  async ([, options, act]) => {
    const store = await openNotes(undefined, options);
    for (const [n, [key, note]] of notes(2000).entries()) {
      await store.set(key, note);
      if (n % 200 === 0)
        await Promise.all([store.query().count(), store.query({ index: 'tag' }).count()]);
    }
    await act(store);
    // A cache may trim again in the background, so read until it has not done so in between.
    let begin, left, byKey, byTag;
    do {
      begin = store.log.beginAddress;
      left = [...(await contents(store))];
      byKey = await store.query().toArray();
      byTag = await store.query({ index: 'tag' }).toArray();
    } while (store.log.beginAddress !== begin);
    expect(left.length).toBeLessThan(2000);
    expect(byKey).toEqual(expectedEntries(left, {}));
    expect(byTag).toEqual(expectedEntries(left, {}, INDEX_KEYS.tag));
    await store.clear();
    expect(await store.query({ index: 'tag' }).count()).toBe(0);
  },
);
