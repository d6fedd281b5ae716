import fc from 'fast-check';
import { compareKeys, type KeyPart, open } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { feed, watch, watchAll } from 'tidelog/observers';
import { firstValueFrom } from 'rxjs';
import { describe, expect, test } from 'vitest';
import { anyKeyPart } from '../support/key-parts.js';
import { collect, openForTest, toArray } from '../support/stores.js';
import { coded } from './notes.js';

const bytes = (...each: number[]) => Uint8Array.from(each);
const nested = (depth: number): KeyPart => (depth === 0 ? 1 : [nested(depth - 1)]);

const IN_ORDER: KeyPart[] = [
  ...[null, false, true],
  ...[NaN, -Infinity, -1e300, -1, -5e-324, 0, 5e-324, 1, 2, 10, Infinity],
  ...[-(2n ** 70n), -256n, -255n, -1n, 0n, 15n, 16n, 2n ** 70n],
  ...[new Date(-1), new Date(0), new Date(8.64e15)],
  ...['', '\0', '\0\0', '\x01', '\x02', 'a', 'a\0', 'ab', '\x7f', '\x80', '\u3fff', '\u4000'],
  ...['\ud83d', '\u{1f600}', '\ue000', '\uffff'],
  ...[
    bytes(),
    bytes(0),
    bytes(0, 0),
    bytes(1),
    bytes(0x7f),
    bytes(0x80),
    bytes(0xff),
    bytes(0xff, 0xff),
  ],
  ...[[], [null], [null, null], [1], [1, 'a'], [2], ['a'], [[]], [[], 1], [[1]]],
];

describe('compareKeys', () => {
  test('orders types as KeyPart lists them, and each type by value', () => {
    IN_ORDER.forEach((a, i) =>
      IN_ORDER.forEach((b, j) => expect(compareKeys(a, b)).toBe(Math.sign(i - j))),
    );
    expect(compareKeys(-0, 0)).toBe(0);
    expect(compareKeys(Buffer.of(1), bytes(1))).toBe(0);
  });

  test.for([[undefined], [{}], [new Date(NaN)], [[undefined]], [Symbol()], [nested(17)]])(
    'refuses %o',
    ([bad]) => {
      expect(() => compareKeys(bad as never, 1)).toThrow(
        expect.objectContaining(coded('INVALID_KEY')),
      );
    },
  );

  test('is the order of a store, whose array keys read back equal', async () => {
    const check = async (parts: KeyPart[]) => {
      const store = await open<KeyPart[], number>({ memorySize: '1 MiB' });
      for (const part of parts) store.setSync([part], 1);
      const expected = parts
        .toSorted(compareKeys)
        .filter((part, i, all) => i === 0 || compareKeys(all[i - 1], part) !== 0);
      const found = await toArray(store.query().keys());
      expect(found.map(([part], i) => compareKeys(part, expected[i]))).toEqual(
        expected.map(() => 0),
      );
      await store.close();
    };
    await check(IN_ORDER.toReversed());
    await fc.assert(fc.asyncProperty(fc.array(anyKeyPart, { maxLength: 40 }), check), {
      seed: 1,
      numRuns: 60,
    });
  });
});

describe('an array key', () => {
  test('is equal by content, differs from every other key, and is copied at the call', async () => {
    const store = await openForTest<any, string>();
    const key = ['note', 42];
    const written = store.set(key, 'array');
    key[1] = 43;
    await written;
    await store.set('note,42', 'text');
    await store.set(['note', '42'], 'other');
    await store.set([-0, NaN], 'zero');
    expect(await store.getMany([['note', 42], key, [0, NaN]])).toEqual([
      'array',
      undefined,
      'zero',
    ]);
    expect(await store.count()).toBe(4);
  });

  test('works in sessions, transactions, listings and every observer', async () => {
    const store = await openForTest<['note', number], number>();
    const [changes, watched] = [collect(store.changes$), collect(watch(store, ['note', 1]))];
    store.session().upsert(['note', 1], 1);
    await store.increment(['note', 1]);
    await store.transact([['note', 2]], () => [{ type: 'set', key: ['note', 2], value: 5 }]);
    const entries = [
      [['note', 1], 2],
      [['note', 2], 5],
    ];
    expect(watched).toEqual([undefined, 1, 2]);
    expect(changes.at(-1)).toEqual({ type: 'set', key: ['note', 2], value: 5 });
    expect(await toArray(store.entries({ prefix: ['note'] }))).toEqual(entries);
    expect((await store.list({ prefix: ['note', 2] })).keys).toEqual([['note', 2]]);
    expect([...(await firstValueFrom(watchAll(store, { prefix: ['note'] })))]).toEqual(entries);
    const fed = (await toArray(feed(store, { follow: false }))).flatMap((batch) => batch.changes);
    expect(fed.map((change: any) => [change.key, change.value])).toEqual(entries);
  });

  test('is refused, quickly, if it is not made of key parts or is too large', async () => {
    const store = await openForTest<any, number>();
    const cyclic: unknown[] = [];
    cyclic.push(cyclic);
    let shared: unknown[] = [1];
    for (let i = 0; i < 15; i++) shared = Array(100).fill(shared);
    for (const key of [[undefined], [{}], [new Date(NaN)], nested(17), cyclic, Array(3)]) {
      await expect(store.set(key, 1)).rejects.toMatchObject(coded('INVALID_KEY'));
    }
    for (const key of [['x'.repeat(70_000)], shared, [2n ** 1_000_000n]]) {
      await expect(store.set(key, 1)).rejects.toMatchObject(coded('TOO_LARGE'));
    }
    await store.set(nested(16), 1);
    expect(await toArray(store.keys())).toEqual([nested(16)]);
  });

  test.for([
    [['note', undefined], /holds undefined at index 1/],
    [[[1, new Date(NaN)]], /holds an invalid Date at index 0/],
    [[1, 2, nested(17)], /holds an array that is nested deeper at index 2/],
  ] as const)('says which element is wrong, as a key, prefix or bound: %j', async ([key, says]) => {
    const store = await openForTest<any, number>();
    await expect(store.set(key, 1)).rejects.toThrow(says);
    for (const option of ['prefix', 'gte']) {
      await expect(async () => store.query({ [option]: key }).count()).rejects.toThrow(says);
    }
    expect(() => compareKeys(key as never, 1)).toThrow(says);
  });

  test('makes the store format 2 at the commit that holds it, and no sooner', async () => {
    const device = memoryDevice();
    async function version() {
      const preamble = new Uint8Array(16);
      await device.read(
        (await device.list()).find((name) => name.startsWith('manifest'))!,
        0,
        preamble,
      );
      return preamble[8];
    }
    const store = await openForTest<any, number>({
      device,
      commitInterval: false,
      indexes: { n: 'n' },
    });
    await store.set('plain', 1);
    await store.get(['only', 'read']);
    await store.query().toArray();
    await store.commit();
    expect(await version()).toBe(1);
    await store.set(['note', 1], 1);
    await store.commit();
    expect(await version()).toBe(2);
  });
});

test('with a keyCodec, keys go by their bytes, and bounds are keys', async () => {
  const keyCodec = {
    encode: (key: string) => Buffer.from([...key].reverse().join('')),
    decode: (stored: Uint8Array) => [...Buffer.from(stored).toString()].reverse().join(''),
  };
  const store = await openForTest<string, any>({ keyCodec, indexes: { n: 'n' } });
  for (const key of ['az', 'bx', 'ay']) await store.set(key, { n: 1 });
  const keys = (options: object) => toArray(store.query(options).keys());
  expect(await keys({})).toEqual(['bx', 'ay', 'az']);
  expect(await keys({ gt: 'bx', lte: 'ay' })).toEqual(['ay']);
  expect(await keys({ prefix: 'a' })).toEqual(['ay', 'az']);
  expect(await keys({ prefix: Buffer.from('z') })).toEqual(['az']);
  expect(await keys({ index: 'n', equals: 1 })).toEqual(['bx', 'ay', 'az']);
});
