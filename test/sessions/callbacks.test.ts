import { Action, type Info, type Store } from 'tidelog';
import { describe, expect, test } from 'vitest';
import * as z from 'zod';
import { coded, PLACES, range, storeWith, thrownBy } from '../store/places.js';
import { ManualClock } from '../support/manual-clock.js';
import { collect, openForTest, TINY, toArray } from '../support/stores.js';
import { ADD } from './counting.js';

const fail = (): never => {
  throw new Error('mine');
};

describe.for(PLACES)('with the record %s', (place) => {
  test('callbacks are told of the call, and written of the final address', async () => {
    const store = await storeWith([['key', 1]], place);
    const told: Record<string, Info<unknown>> = {};
    const session = store.session({
      update: (old, _input, info) => ((told.update = info), old + 1),
      initial: (_input, info) => ((told.initial = info), 0),
      written: (info) => (told.written = info),
    });
    await session.rmwAsync('key', 0, { context: 'mine', serial: 7 });
    const records = await toArray(store.log.scan());
    const call = { key: 'key', context: 'mine', serial: 7, version: 1 };
    expect(told).toEqual({
      update: { ...call, address: records[0].address, mutable: place === 'mutable' },
      written: { ...call, address: records.at(-1).address, mutable: true },
    });
    await store.commit();
    session.rmw('absent', 0);
    expect(told.initial).toEqual({ ...told.written, address: -1, mutable: false, version: 2 });
  });

  test('read is given its input', async () => {
    const store = await storeWith([['user', { name: 'Ada' }]], place);
    const session = store.session({ read: (user, field: string) => user[field] });
    expect((await session.readAsync('user', { input: 'name' })).output).toBe('Ada');
  });

  test('a value that fails the schema changes nothing', async () => {
    const store = await storeWith([['key', 1]], place, { schema: z.number().max(5) });
    const session = store.session({ ...ADD, write: (value) => value * 10 });
    const refusal = coded('INVALID_VALUE');
    await expect(session.rmwAsync('key', 5)).rejects.toMatchObject(refusal);
    await expect(session.rmwAsync('new', 6)).rejects.toMatchObject(refusal);
    await expect(session.upsertAsync('key', 1)).rejects.toMatchObject(refusal);
    expect(await store.getMany(['key', 'new'])).toEqual([1, undefined]);
  });

  test('updateInPlace changes a mutable record, and update all others', async () => {
    const store = await storeWith([['key', Uint8Array.of(1, 2)]], place);
    const changes = collect(store.changes$);
    const session = store.session({
      updateInPlace: (bytes, by: number) => ((bytes[0] += by), true),
      update: (old, by) => Uint8Array.of(old[0], old[1] + by),
    });
    const first = await session.rmwAsync('key', 10);
    const second = session.rmw('key', 100);
    const values =
      place === 'mutable'
        ? [
            [11, 2],
            [111, 2],
          ]
        : [
            [1, 12],
            [101, 12],
          ];
    expect([first, second].map(({ output }) => [...output])).toEqual(values);
    expect(changes.map((change) => [...change['value']])).toEqual(values);
    expect(second).toMatchObject({ found: true, effect: 'inPlace' });
    await store.log.flushAndEvict();
    expect([...(await store.get('key'))]).toEqual(values[1]);
  });
});

describe('updateInPlace', () => {
  const BYTES = Uint8Array.of(1, 2);

  test('leaves no trace if it returns false, cancels, throws or uses the store', async () => {
    const store = await storeWith([['key', BYTES]], 'mutable');
    const rmwEnding = (end: () => unknown) =>
      store
        .session({
          updateInPlace: (bytes) => (bytes.fill(9), end() as boolean),
          update: (old) => (expect(old).toEqual(BYTES), Action.Skip),
        })
        .rmw('key', 0);
    const other = store.session();
    expect(rmwEnding(() => false)).toMatchObject({ found: true, effect: 'none' });
    expect(rmwEnding(() => Action.Cancel)).toMatchObject({ found: false, canceled: true });
    expect(() => rmwEnding(fail)).toThrow('mine');
    expect(thrownBy(() => rmwEnding(() => Action.Expire))).toMatchObject(coded('INVALID_VALUE'));
    expect(() => rmwEnding(() => store.setSync('other', 1))).toThrow('inside updateInPlace');
    expect(() => rmwEnding(() => other.upsert('other', 1))).toThrow('inside updateInPlace');
    expect(await store.getMany(['key', 'other'])).toEqual([BYTES, undefined]);
  });

  test('is not used with a schema or a codec, or on other types', async () => {
    const codec = { encode: (bytes: Uint8Array) => bytes, decode: (bytes: Uint8Array) => bytes };
    for (const store of [
      await storeWith([['key', BYTES]], 'mutable', { schema: z.any() }),
      await storeWith<string, any>([['key', BYTES]], 'mutable', { codec }),
      await storeWith<string, any>([['key', 'text']], 'mutable'),
    ]) {
      expect(store.session({ updateInPlace: fail }).rmw('key', BYTES).output).toEqual(BYTES);
    }
  });
});

test('a throw from written is in the result, and the write stands', async () => {
  const store = await openForTest();
  const result = store.session({ written: fail }).upsert('key', 1);
  expect(result).toMatchObject({ effect: 'created', error: { message: 'mine' } });
  expect(store.getSync('key')).toBe(1);
});

test('rmw keeps an expiry, upsert clears it, and an expired key is absent', async () => {
  const scheduler = new ManualClock();
  const store = await openForTest<string, number>({ scheduler });
  const session = store.session(ADD);
  for (const key of ['rmw', 'upsert', 'read']) store.setSync(key, 1, { ttl: 50 });
  session.rmw('rmw', 1);
  session.upsert('upsert', 2);
  expect(await store.expiresAt('rmw')).toBe(scheduler.now() + 50);
  scheduler.advance(50);
  expect(session.read('read').found).toBe(false);
  expect(session.read('upsert').output).toBe(2);
  expect(session.rmw('rmw', 7)).toMatchObject({ found: false, output: 7 });
  expect(await store.expiresAt('rmw')).toBeNull();
});

test('a callback may use its own session, and a call on its key comes after it', async () => {
  const store = await openForTest<string, string>();
  const session = store.session({
    initial(input, { key }) {
      if (key === 'key') inner.push(session.rmw('other', 'o'), session.rmw('key', 'b'));
      return input;
    },
    update: (old, input) => old + input,
  });
  const inner = [];
  session.rmw('key', 'a');
  await session.completePending();
  expect(inner.map(({ pending }) => pending)).toEqual([false, true]);
  expect(await store.getMany(['key', 'other'])).toEqual(['ab', 'o']);
});

test.for<[string, (store: Store<any, any>) => unknown]>([
  ['reads another key', (store) => store.getSync('other')],
  ['is refused a long key', (store) => thrownBy(() => store.getSync('é'.repeat(40_000)))],
  ['rewrites its own key', (store) => store.setSync('key', 'long enough to move'.repeat(9))],
  ['evicts its own record', (store) => range(500).forEach((i) => store.setSync(i, i))],
])('an operation whose callback %s still writes its own key', async ([, meddle]) => {
  for (const isPresent of [true, false]) {
    const store = await storeWith(isPresent ? [['key', 0]] : [], 'mutable', TINY);
    const callback = () => (meddle(store), 1);
    store.session({ initial: callback, update: callback }).rmw('key', 0);
    expect(store.getSync('key')).toBe(1);
    store.session({ remove: () => void meddle(store) }).delete('key');
    expect(store.getSync('key')).toBeUndefined();
    store.session({ write: callback }).upsert('key', 0);
    expect(store.getSync('key')).toBe(1);
  }
});

test('the functions may be an instance of a class, with state', async () => {
  class Scaled {
    #factor = 3;
    scale = (value: number) => value * this.#factor;
    initial(input: number) {
      return this.scale(input);
    }
  }
  const store = await openForTest<string, number>();
  expect(store.session(new Scaled()).rmw('key', 2).output).toBe(6);
});

test.for<unknown[]>([
  [null],
  [() => 1],
  [{ updat: () => 1 }],
  [{ update: 1 }],
  [{ name: 'meant as an option' }],
  [{ ...ADD, name: 'meant as an option' }],
  [{}, 'name'],
  [{}, { name: '' }],
  [{}, { name: 7 }],
  [{}, { name: 'n'.repeat(257) }],
  [{}, { nmae: 'n' }],
])('a session is refused bad arguments: %#', async (args) => {
  const store = await openForTest();
  expect(thrownBy(() => store.session(...(args as [])))).toMatchObject(coded('INVALID_OPTIONS'));
});

test('a call with a bad key or options is refused, and takes no serial', async () => {
  const session: any = (await openForTest()).session();
  expect(thrownBy(() => session.read({}))).toMatchObject(coded('INVALID_KEY'));
  await expect(session.deleteAsync(null)).rejects.toMatchObject(coded('INVALID_KEY'));
  for (const options of [5, null, { input: 1 }, { ttl: 5 }]) {
    expect(thrownBy(() => session.upsert('key', 1, options))).toMatchObject(
      coded('INVALID_OPTIONS'),
    );
  }
  await expect(session.completePending(true)).rejects.toMatchObject(coded('INVALID_OPTIONS'));
  expect(session.read('key')).toMatchObject({ found: false, serial: 0 });
});
