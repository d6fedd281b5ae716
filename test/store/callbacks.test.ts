import type { Codec, Key } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import * as z from 'zod';
import { openColliding } from '../support/colliding.js';
import { runScript } from '../support/script.js';
import { collect, contents, openForTest, TINY } from '../support/stores.js';
import { coded, evictedStore, PLACES, range, storeWith, thrownBy } from './places.js';

/** Writes enough to reuse every page of a tiny store, and all scratch space. */
function churn(store: { setSync(key: Key, value: any): void }): void {
  for (const i of range(40)) store.setSync(`churn ${i}`, 'x'.repeat(1000 + i));
}

describe.for(PLACES)('with records %s', (place) => {
  test('the callbacks of update and transact may evict the record they work on', async () => {
    const store = await storeWith<Key, any>([['a', 'A']], place, TINY);
    await store.update('a', (old) => (churn(store), `${old}1`));
    store.updateSync('a', (old) => (churn(store), `${old}2`));
    await store.transact(['a'], ([a]) => {
      churn(store);
      return [{ type: 'set', key: 'a', value: `${a!.value}3` }];
    });
    expect([await store.get('a'), await store.count()]).toEqual(['A123', 41]);
  });

  test('a write that a callback starts on its own key comes after it', async () => {
    const store = await storeWith([['n', 1]], place);
    let inner;
    await store.update('n', (old) => ((inner = store.increment('n', 100)), old! * 2));
    expect(await inner).toBe(102);
  });

  test('a clear, commit or close that a callback starts comes after it', async () => {
    const device = memoryDevice();
    const store = await storeWith([['gone', 1]], place, { device });
    const inner: Promise<void>[] = [];
    await store.update('gone', () => (inner.push(store.clear(), store.commit()), 2));
    await store.update('kept', () => (inner.push(store.close()), 3));
    await Promise.all(inner);
    expect(await contents(await openForTest({ device }))).toEqual(new Map([['kept', 3]]));
  });

  test('a blocking call in a callback goes ahead of what is waiting for that callback', async () => {
    const store = await storeWith(Object.entries({ a: 1, b: 10 }), place);
    const addB = (old?: number) => old! + store.getSync('b')!;
    const calls = [store.update('a', addB), store.transact(['a', 'b'], () => []), store.clear()];
    expect((await Promise.all(calls))[0]).toBe(11);
  });

  test('forEach may write, and still visits each of the older keys once', async () => {
    const store = await storeWith<Key, any>(range(20).entries(), place, TINY);
    const seen: unknown[] = [];
    await store.forEach(
      (value, key) => void (typeof key === 'number' && seen.push(value) && churn(store)),
    );
    expect(seen.sort()).toEqual(range(20).sort());
  });
});

test('a blocking call in a callback never overtakes a write that the callback started', async () => {
  const store = await evictedStore({ a: 1 });
  let inner;
  await store.update('a', () => {
    inner = store.batch(['a', 'b'].map((key) => ({ type: 'set', key, value: 3 })));
    expect(thrownBy(() => store.setSync('b', 4))).toMatchObject(coded('WOULD_BLOCK'));
    return 2;
  });
  await inner;
  expect(await store.getMany(['a', 'b'])).toEqual([3, 3]);
});

test('a callback may use a key that collides with its own', async () => {
  await using store = await openColliding<string, number>(TINY, 0);
  await store.update('a', () => store.incrementSync('b', 5) + 1);
  expect(await store.getMany(['a', 'b'])).toEqual([6, 5]);
});

test('getters, schemas and codecs may use a store in the middle of a write', async () => {
  const other = await openForTest();
  const meddle = <T>(value: T): T => (other.setSync('meddling', { with: 'scratch' }), value);
  const codec: Codec<any> = {
    encode: (value) => meddle(Buffer.from(JSON.stringify(value))),
    decode: (bytes) => JSON.parse(Buffer.from(meddle(bytes)).toString()),
  };
  const value = {
    before: 1,
    get during() {
      return meddle('x');
    },
  };
  for (const options of [{}, { codec, keyCodec: codec }, { schema: z.any().refine(meddle) }]) {
    const store = await openForTest<any, any>(options);
    await store.set('a', value);
    store.setSync('b', value);
    await store.update('c', () => value);
    const plain = { before: 1, during: 'x' };
    expect(Object.fromEntries(await contents(store))).toEqual({ a: plain, b: plain, c: plain });
  }
});

describe('subscribers', () => {
  test('all see one order, even when one of them writes', async () => {
    const store = await openForTest<string, number>();
    const first = collect(store.changes$);
    store.changes$.subscribe((change: any) => change.key !== 'log' && store.incrementSync('log'));
    const last = collect(store.changes$);
    await store.batch(['a', 'b'].map((key) => ({ type: 'set', key, value: 0 })));
    expect(first.map((change: any) => change.key + change.value)).toEqual([
      'a0',
      'b0',
      'log1',
      'log2',
    ]);
    expect(last).toEqual(first);
  });

  test('one that is told of part of a batch can read all of it', async () => {
    const store = await openForTest();
    const seen: unknown[] = [];
    store.changes$.subscribe(() => seen.push(store.getSync('b')));
    store.batchSync(['a', 'b'].map((key) => ({ type: 'set', key, value: 1 })));
    expect(seen).toEqual([1, 1]);
  });

  test('one that edits what it is given does not change the store', async () => {
    const store = await openForTest(TINY);
    store.changes$.subscribe((change: any) => change.value.fill(9));
    store.log.readOnly$.subscribe((records: any) => records[0].value.fill(9));
    await store.set('a', Uint8Array.of(1));
    await store.log.flushAndEvict();
    expect(await store.get('a')).toEqual(Uint8Array.of(1));
  });

  test('those of evictions may write the evicted keys while a loop fills memory', async () => {
    const store = await openForTest<Key, any>(TINY);
    store.log.evictions$.subscribe((records) => {
      for (const { key, value } of records) if (value === 'hot') store.setSync(key, 'warm');
    });
    for (const i of range(300)) store.setSync(i, i % 10 ? 'x'.repeat(200) : 'hot');
    await store.log.flushAndEvict();
    expect(await store.getMany(range(30).map((i) => i * 10))).toEqual(Array(30).fill('warm'));
  });

  test('what one starts does not make a blocking call fail', async () => {
    const store = await evictedStore({ a: 1, b: 1 });
    const started: Promise<unknown>[] = [];
    store.changes$.subscribe(() => started.length || started.push(store.getMany(['a', 'b'])));
    const waiting = store.increment('a');
    expect(store.incrementSync('a', 10)).toBe(12);
    expect(await waiting).toBe(2);
    await Promise.all(started);
  });

  test('one that throws stops neither the operation nor the others', async () => {
    const { stdout } = await runScript(`
      import { open } from 'tidelog';
      process.on('uncaughtException', (error) => console.log(error.message));
      const store = await open();
      store.changes$.subscribe(() => { throw new Error('raised'); });
      store.changes$.subscribe(({ key }) => console.log('heard', key));
      store.setSync('a', 1);
      console.log('read', await store.get('a'));
    `);
    expect(stdout).toBe('heard a\nread 1\nraised\n');
  });
});
