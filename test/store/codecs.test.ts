import type { Codec } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import * as z from 'zod';
import { collect, contents, openForTest, toArray } from '../support/stores.js';
import { coded, PLACES, storeWith } from './places.js';

class Point {
  constructor(
    readonly x: number,
    readonly y: number,
  ) {}
}

/** Reuses its buffer, as a fast codec would. */
const buffer = new Uint8Array(2);
const points: Codec<Point> = {
  encode: ({ x, y }) => (buffer.set([x, y]), buffer),
  decode: ([x, y]) => new Point(x!, y!),
};

const anyCase: Codec<string> = {
  encode: (key) => Buffer.from(key.toLowerCase()),
  decode: (bytes) => Buffer.from(bytes).toString(),
};

describe.for(PLACES)('with records %s', (place) => {
  test('one codec with one buffer may serve both keys and values', async () => {
    const [a, b, c] = [1, 3, 5].map((x) => new Point(x, x + 1)) as [Point, Point, Point];
    const store = await storeWith([[a, b]], place, { codec: points, keyCodec: points });
    const changes = collect(store.changes$);
    await store.transact([a, b], ([held]) => [
      { type: 'set', key: b, value: held!.value },
      { type: 'set', key: a, value: c },
    ]);
    expect(await store.getMany([a, b, c])).toStrictEqual([c, b, undefined]);
    expect(changes).toStrictEqual([
      { type: 'set', key: b, value: b },
      { type: 'set', key: a, value: c },
    ]);
  });

  test('keys are equal when their encodings are', async () => {
    const store = await storeWith([['Ada', 1]], place, { keyCodec: anyCase });
    await store.increment('ADA');
    expect(await toArray(store.entries({ prefix: 'a' }))).toEqual([['ada', 2]]);
  });

  test('a schema checks every kind of write', async () => {
    const store = await storeWith([['n', 9]], place, { schema: z.number().max(9) });
    const write = { type: 'set', key: 'n', value: 10 } as const;
    for (const call of [
      () => store.set('n', 10),
      () => store.increment('n'),
      () => store.update('n', () => 10),
      () => store.batch([write]),
      () => store.transact(['n'], () => [write]),
    ]) {
      await expect(call()).rejects.toMatchObject(coded('INVALID_VALUE'));
    }
    expect(await store.increment('n', -1)).toBe(8);
  });
});

test('a schema names the offending part, and what is stored is the value as passed', async () => {
  const schema = z.object({ name: z.string().trim(), tags: z.array(z.string()) });
  const store = await openForTest({ schema });
  await expect(store.set(1, { name: '', tags: [5 as any] })).rejects.toMatchObject({
    message: expect.stringContaining('value.tags[0]'),
    cause: expect.any(z.core.$ZodError),
  });
  const value = { name: ' Ada ', tags: [], extra: true };
  await store.set(1, value);
  expect(await store.get(1)).toEqual(value);
});

test('a schema that is asynchronous refuses the write and says why', async () => {
  const store = await openForTest({ schema: z.string().refine(async () => true) });
  await expect(store.set(1, 'a')).rejects.toThrow(/synchronous/);
});

test.for([
  ['codec', 'INVALID_VALUE'],
  ['keyCodec', 'INVALID_KEY'],
])('a %s that throws or gives no bytes is %s, and changes nothing', async ([option, code]) => {
  const codec = { ...anyCase, encode: (text: any) => (text === 1 ? 'text' : anyCase.encode(text)) };
  const store = await openForTest<any, any>({ [option!]: codec });
  await expect(store.set(1, 1)).rejects.toMatchObject(coded(code!));
  await expect(store.set(2, 2)).rejects.toMatchObject({ code, cause: expect.any(TypeError) });
  expect(await store.count()).toBe(0);
});

test('a value that a codec cannot decode can still be found and replaced', async () => {
  const device = memoryDevice();
  await (await storeWith([['a', { plain: true }]], 'mutable', { device })).close();
  const store = await openForTest({ device, codec: points });
  await expect(store.get('a')).rejects.toMatchObject(coded('INVALID_VALUE'));
  expect([await store.has('a'), await toArray(store.keys())]).toEqual([true, ['a']]);
  await store.set('a', new Point(1, 2));
  expect(await contents(store)).toEqual(new Map([['a', new Point(1, 2)]]));
});

test('a promise is refused where a codec would have stored it as an empty object', async () => {
  const json = {
    encode: (value: unknown) => Buffer.from(JSON.stringify(value)),
    decode: (bytes: Uint8Array) => JSON.parse(Buffer.from(bytes).toString()),
  };
  const store = await openForTest<any, any>({ codec: json, keyCodec: json });
  await store.set('k', { n: 1 });
  const next = async (old: any) => ({ n: old.n + 1 });
  const writes = [
    store.update('k', next),
    store.set('k', next({ n: 1 })),
    store.transact(['k'], ([old]) => [{ type: 'set', key: 'k', value: next(old!.value) }]),
    store.session({ update: next }).rmwAsync('k', 1),
  ];
  for (const write of writes) await expect(write).rejects.toMatchObject(coded('INVALID_VALUE'));
  await expect(store.set(Promise.resolve('k'), 1)).rejects.toMatchObject(coded('INVALID_KEY'));
  expect([await store.get('k'), await store.count()]).toEqual([{ n: 1 }, 1]);
});
