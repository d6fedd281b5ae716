import { firstValueFrom } from 'rxjs';
import type { Store } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { liveRead, type LiveReader } from 'tidelog/observers';
import { expect, test, vi } from 'vitest';
import { nonBlocking, slow } from '../support/devices.js';
import { TINY, toArray } from '../support/stores.js';
import { openGated, openStill, range, record, turns, withTrims } from './observing.js';

type Reader = LiveReader<any, any>;

const setAll = (store: Store<any, any>, entries: [unknown, unknown][]) =>
  store.batch(entries.map(([key, value]) => ({ type: 'set', key, value })));

test('runs again only when an answer changes, and forgets what it no longer reads', async () => {
  const { store, clock } = await openStill();
  await setAll(store, Object.entries({ current: 'a', a: 1, b: 2, flag: 0, 'n:1': 1, 'n:2': 2 }));
  const fn = vi.fn(async ({ get, has, query }: Reader) => {
    const odd = await query({ prefix: 'n:', where: (n) => n % 2 }).count();
    return [await get((await get('current')) ?? 'a'), await has('flag'), odd].join();
  });
  const { values } = record(liveRead(store, fn));
  for (const write of [
    () => undefined,
    () => setAll(store, Object.entries({ b: 3, flag: 1, 'n:2': 4, 'n:1': 5 })),
    () => store.set('current', 'b'),
    () => store.set('a', 9),
    () => store.set('n:3', 3, { ttl: 10 }),
    () => store.expire('flag', 20),
    () => clock.advance(10),
    () => clock.advance(10),
    () => store.clear(),
  ]) {
    await write();
    await turns(20);
  }
  const expected = ['1,true,1', '3,true,1', '3,true,2', '3,true,1', '3,false,1', ',false,0'];
  expect(values).toEqual(expected);
  expect(fn).toHaveBeenCalledTimes(expected.length);
});

test("a query answers as the store's does, and their cursors are interchangeable", async () => {
  const { store } = await openStill({ indexes: { tag: { each: 'tags' } } });
  await setAll(
    store,
    range(150).map((n) => [n, { tags: [n % 7, n % 5] }]),
  );
  const where = (_value: unknown, key: number) => key % 10 === 0;
  for (const options of [
    undefined,
    { limit: 0 },
    { gt: 20, offset: 5, limit: 30 },
    { index: 'tag', gte: 2, reverse: true, limit: 40 },
    { index: 'tag', where, offset: 1, limit: 4 },
  ]) {
    const ask = async ({ query }: Pick<Reader, 'query'>) => {
      const selection = query(options);
      const { cursor } = await store.query(options).page();
      return [
        [await selection.toArray(), selection.toArraySync(), await selection.count()],
        [await toArray(selection), await toArray(selection.keys())],
        [await selection.page(), await selection.page(cursor)],
      ];
    };
    const expected = await ask({ query: (each) => store.query(each) });
    expect(await firstValueFrom(liveRead(store, ask))).toEqual(expected);
  }
});

test('follows a page that starts at a cursor', async () => {
  const { store } = await openStill();
  await setAll(
    store,
    range(10).map((n) => [n, n]),
  );
  const { cursor } = await store.query({ limit: 2 }).page();
  const { values } = record(liveRead(store, (read) => read.query({ limit: 2 }).page(cursor)));
  for (const key of [0.5, 1, 1.5, 7]) {
    await turns(20);
    await store.set(key, -1);
  }
  await turns(20);
  expect(values.map(({ entries }) => entries.join(' '))).toEqual(['2,2 3,3', '1.5,-1 2,2']);
});

test('ignores what a torn run throws, and does not follow its answers round a cycle', async () => {
  const { store } = await openStill();
  await setAll(store, Object.entries({ a: 'b', b: null }));
  let runs = 0;
  const length = liveRead(store, async (read) => {
    const first = await read.get('a');
    if (runs++ === 0) await setAll(store, Object.entries({ a: null, b: 'a' }));
    let steps = 0;
    for (let key = first; key; key = await read.get(key)) steps++;
    if (steps > 1) throw new Error('No moment had such a list');
    return steps;
  });
  expect([await firstValueFrom(length), runs]).toEqual([0, 2]);
});

test('is not starved by constant writes to all that it reads, nor by constant trims', async () => {
  const device = nonBlocking(slow(memoryDevice()));
  const { store } = await openStill({ ...TINY, device, indexes: { n: 'n' } });
  const write = (n: number) =>
    setAll(store, [
      ['head', n],
      [n, { n }],
      ['copy', n],
    ]);
  await write(0);
  const { observed, trim } = withTrims(store);
  const recording = record(
    liveRead(observed, async (read) => {
      const head = await read.get('head');
      await turns(2);
      const [[, newest]] = await read.query({ index: 'n', reverse: true, limit: 1 }).toArray();
      await turns(2);
      return [head, (await read.get(head)).n, newest.n, await read.get('copy')];
    }),
  );
  const { values } = recording;
  let n = 1;
  for (const trims of [false, true]) {
    for (const before = values.length; values.length < before + 5; n++) {
      expect(n).toBeLessThan(5000);
      await write(n);
      if (trims) trim();
      await turns(1);
    }
  }
  expect(recording.error).toBeUndefined();
  expect(values.filter((each) => new Set(each).size > 1)).toEqual([]);
});

test('emits beside a loop of awaited writes that never pauses', async () => {
  const { store } = await openStill();
  await setAll(store, [
    ['head', 0],
    [0, 0],
  ]);
  const { values } = record(
    liveRead(store, async (read) => {
      const head = await read.get('head');
      return (await read.query({ gte: head, lt: Infinity }).count()) + head / 1e9;
    }),
  );
  for (let n = 1; values.length < 3; n++) {
    expect(n).toBeLessThan(500_000);
    await setAll(store, [
      ['head', n],
      [n, n],
    ]);
  }
  expect(values.map(Math.floor)).toEqual(values.map(() => 1));
});

test('a synchronous function is run again once what it would have waited for has been read', async () => {
  const { store } = await openGated('read');
  await store.set('a', 1);
  await store.log.flushAndEvict();
  const entries$ = liveRead(store, (read) => read.query().toArraySync());
  expect(await firstValueFrom(entries$)).toEqual([['a', 1]]);
});

test('a function that throws fails only its own subscription', async () => {
  const { store } = await openStill();
  const problem = new Error('Not 2');
  const good = record(liveRead(store, (read) => read.get('a')));
  const bad = record(
    liveRead(store, async (read) => {
      if ((await read.get('a')) === 2) throw problem;
    }),
  );
  await turns();
  await store.set('a', 2);
  await turns();
  expect([bad.error, good.values]).toEqual([problem, [undefined, 2]]);
});

test.each<[string, any]>([
  ['INVALID_OPTIONS', 'not a function'],
  ['INVALID_KEY', (read: Reader) => read.get(null)],
  ['INVALID_OPTIONS', (read: Reader) => read.getMany('ab')],
  ['INVALID_OPTIONS', (read: Reader) => read.query({ index: 'none' }).count()],
  ['INVALID_OPTIONS', (read: Reader) => read.query().page('no cursor')],
])('bad input gives %s', async (code, fn) => {
  const { store } = await openStill();
  await expect(firstValueFrom(liveRead(store, fn))).rejects.toMatchObject({ code });
});

test('a reader is refused after its run, and goes quiet after unsubscribe', async () => {
  const { store, clock } = await openStill();
  await store.set('a', 1, { ttl: '1h' });
  const timers = clock.pendingTimers;
  const finished = record(liveRead(store, (read) => read));
  await expect(finished.values[0].get('a')).rejects.toThrow('Await every read');

  let reader: Reader;
  liveRead(store, (read) => ((reader = read), new Promise(() => {})))
    .subscribe()
    .unsubscribe();
  expect(await Promise.race([reader!.get('a'), turns().then(() => 'quiet')])).toBe('quiet');
  expect(clock.pendingTimers).toBe(timers);
});
