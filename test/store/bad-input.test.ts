import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { open, TidelogError } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import { collect, contents, openForTest, toArray } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { coded, storeWith, thrownBy } from './places.js';

const cycle: any = { a: [] };
cycle.a.push(cycle);
const nested = (levels: number): unknown => (levels === 0 ? 1 : [nested(levels - 1)]);
const good = { type: 'set', key: 'text', value: 'changed' };

type Case = [what: string, method: string, args: () => unknown[], code: string, says: RegExp];

const badKeys = { undefined: undefined, null: null, 'an object': {}, 'a boolean': true };
const keyed = ['get', 'has', 'set', 'delete', 'increment'];

// prettier-ignore
const cases: Case[] = [
  ...Object.entries(badKeys).flatMap(([what, key]) =>
    keyed.map((method): Case => [`${what} as a key`, method, () => [key, 1], 'INVALID_KEY', /keyCodec/]),
  ),
  ['another typed array as a key', 'set', () => [Uint16Array.of(1), 1], 'INVALID_KEY', /Uint16Array/],
  ['a symbol as a key', 'update', () => [Symbol(), () => 1], 'INVALID_KEY', /symbol/],
  ['a bad key among good ones', 'getMany', () => [['text', {}]], 'INVALID_KEY', /string/],
  ['a long key', 'set', () => ['k'.repeat(65_537), 1], 'TOO_LARGE', /64 KiB/],
  ['a key that is long once encoded', 'set', () => ['漢'.repeat(30_000), 1], 'TOO_LARGE', /64 KiB/],
  ['a long key of bytes', 'get', () => [new Uint8Array(65_537)], 'TOO_LARGE', /64 KiB/],
  ['undefined as a value', 'set', () => ['text', undefined], 'INVALID_VALUE', /null/],
  ['a function in a value', 'set', () => ['text', { a: [0, () => 1] }], 'INVALID_VALUE', /a\[1\]/],
  ['a class in a value', 'set', () => ['text', { at: new WeakMap() }], 'INVALID_VALUE', /\.at.*codec/s],
  ['a cycle', 'set', () => ['text', cycle], 'INVALID_VALUE', /a\[0\]/],
  ['a deep value', 'set', () => ['text', nested(257)], 'TOO_LARGE', /256/],
  ['a huge value', 'set', () => ['text', new Uint8Array(2 ** 28 + 1)], 'TOO_LARGE', /256 MiB/],
  ['a misspelt option', 'set', () => ['text', 1, { tll: 5 }], 'INVALID_OPTIONS', /tll.*ttl/],
  ['a number for options', 'set', () => ['text', 1, 5], 'INVALID_OPTIONS', /object/],
  ['a date for options', 'set', () => ['text', 1, new Date()], 'INVALID_OPTIONS', /Date.*expiresAt/],
  ['no function', 'update', () => ['text', 5], 'INVALID_OPTIONS', /function/],
  ['a function that gives a bad value', 'update', () => ['text', () => Symbol()], 'INVALID_VALUE', /symbol/],
  ['an async function', 'update', () => ['text', async () => 1], 'INVALID_VALUE', /promise/i],
  ['a key that holds text', 'increment', () => ['text'], 'INVALID_VALUE', /number/],
  ['NaN', 'increment', () => ['number', NaN], 'INVALID_VALUE', /finite/],
  ['text as the amount', 'increment', () => ['number', '1'], 'INVALID_VALUE', /finite/],
  ['no iterable', 'batch', () => [good], 'INVALID_OPTIONS', /array/],
  ['a string for keys', 'getMany', () => ['text'], 'INVALID_OPTIONS', /array/],
  ['null as a write', 'batch', () => [[good, null]], 'INVALID_OPTIONS', /writes\[1\]/],
  ['an unknown type', 'batch', () => [[good, { ...good, type: 'put' }]], 'INVALID_OPTIONS', /'set'/],
  ['a bad key late on', 'batch', () => [[good, { type: 'delete' }]], 'INVALID_KEY', /writes\[1\]/],
  ['a bad value late on', 'batch', () => [[good, { ...good, value: cycle }]], 'INVALID_VALUE', /writes\[1\]/],
  ['no function', 'transact', () => [['text']], 'INVALID_OPTIONS', /function/],
  ['a function that returns nothing', 'transact', () => [['text'], () => {}], 'INVALID_OPTIONS', /array/],
  ['an async function', 'transact', () => [['text'], async () => [good]], 'INVALID_OPTIONS', /Promise/],
  ['a write to another key', 'transact', () => [['text'], () => [good, { ...good, key: 'b' }]], 'INVALID_KEY', /Add it/],
  ['no function', 'forEach', () => [], 'INVALID_OPTIONS', /function/],
];

const before: [string, unknown][] = [
  ['text', 'kept'],
  ['number', 1],
];

describe.for(['mutable', 'on the device'] as const)('with records %s', (place) => {
  test.for(cases)('%s is refused by %s, which changes nothing', async (each) => {
    const [, method, args, code, says] = each;
    const store: any = await storeWith(before, place);
    const changes = collect(store.changes$);
    const { tailAddress } = store.log;
    const expected = { ...coded(code), message: expect.stringMatching(says) };

    await expect(store[method](...args())).rejects.toMatchObject(expected);
    if (`${method}Sync` in store) {
      expect(thrownBy(() => store[`${method}Sync`](...args()))).toMatchObject(expected);
    }
    expect([changes, store.log.tailAddress]).toEqual([[], tailAddress]);
    expect(await contents(store)).toEqual(new Map(before));
  });

  test('an error from a callback or an iterable comes back as it is, and changes nothing', async () => {
    const store = await storeWith(before, place);
    const error = new RangeError('mine');
    const fail = (): never => {
      throw error;
    };
    function* writes(): any {
      yield good;
      fail();
    }
    const calls = [store.update('text', fail), store.transact(['text'], writes)];
    for (const call of [...calls, store.batch(writes()), store.forEach(fail)].map(settled)) {
      expect(await call).toBe(error);
    }
    expect(await contents(store)).toEqual(new Map(before));
  });
});

const settled = (call: Promise<unknown>) => call.catch((error) => error);

test.for([{ prefix: 1 }, { prefx: 'a' }, 'a', /a/, null])(
  'a listing refuses %o',
  async (options) => {
    const store = await storeWith(before, 'mutable');
    await expect(toArray(store.keys(options as any))).rejects.toMatchObject(
      coded('INVALID_OPTIONS'),
    );
  },
);

describe('open', () => {
  test.for<[object, RegExp]>([
    [{ memorysize: 1e6 }, /Did you mean memorySize/],
    [{ memorySize: 'lots' }, /memorySize.*64 MiB/],
    [{ memorySize: -1 }, /memorySize/],
    [{ memorySize: '64 KiB', pageSize: '32 KiB' }, /four pages/],
    [{ pageSize: 4095 }, /pageSize.*4 KiB/],
    [{ segmentSize: NaN }, /segmentSize/],
    [{ mutableFraction: 1.5 }, /mutableFraction/],
    [{ commitInterval: 0 }, /commitInterval/],
    [{ commitInterval: true }, /commitInterval/],
    [{ schema: {} }, /zod/],
    [{ codec: JSON }, /encode and decode/],
    [{ scheduler: 5 }, /scheduler/],
    [{ device: memoryDevice() }, /path or device/],
  ])('refuses %o, and creates nothing', async ([options, says]) => {
    const parent = tempDirectory();
    const error = await settled(open({ path: join(parent, 'store'), ...options }));
    expect(error).toBeInstanceOf(TidelogError);
    expect(error).toMatchObject({ code: 'INVALID_OPTIONS', message: expect.stringMatching(says) });
    expect(readdirSync(parent)).toEqual([]);
  });

  test.for(['', 5, null, [[]], { device: {} }, new URL('file:///store'), Buffer.from('store')])(
    'refuses %o in place of a path',
    async (given) => {
      await expect(open(given as any)).rejects.toMatchObject(coded('INVALID_OPTIONS'));
    },
  );

  test('refuses a path that is a file, and leaves the file alone', async () => {
    const path = join(tempDirectory(), 'notes');
    writeFileSync(path, 'mine');
    const expected = { ...coded('INVALID_OPTIONS'), message: expect.stringMatching(/directory/) };
    await expect(open(path)).rejects.toMatchObject(expected);
    expect(readFileSync(path, 'utf8')).toBe('mine');
  });
});

test('options that a call does not take are refused, not ignored', async () => {
  const store: any = await openForTest();
  await store.set('a', 1);
  for (const call of [
    () => store.clear({ prefix: 'z' }),
    () => store.count({ prefix: 'z' }),
    () => store.increment('a', 1, { ttl: '1m' }),
    async () => store.incrementSync('a', 1, { ttl: '1m' }),
    () => open(new URL('file:///data') as any),
  ]) {
    await expect(call()).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
  }
  await expect(store.update('a', async () => 2)).rejects.toThrow('must not be async');
  expect(await store.get('a')).toBe(1);
});

test('an async iterable given to a bulk call is refused as one', async () => {
  const store: any = await openForTest();
  async function* keys() {
    yield 'a';
  }
  for (const call of ['getMany', 'batch']) {
    for (const items of [keys(), store.keys()]) {
      await expect(store[call](items)).rejects.toThrow(/not an async one\. Collect its items/);
    }
  }
});
