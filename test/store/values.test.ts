import { readFileSync } from 'node:fs';
import { runInNewContext } from 'node:vm';
import { createDraft, enableMapSet } from 'immer';
import { observable } from 'mobx';
import { compareKeys } from 'tidelog';
import { reactive, readonly } from 'vue';
import { describe, expect, test } from 'vitest';
// The package's exports give Node the classes for servers, which are the built-in ones.
import { proxy as svelteState } from '../../node_modules/svelte/src/internal/client/proxy.js';
import * as svelte from '../../node_modules/svelte/src/reactivity/index-client.js';
import { describeValue, webValues } from '../fixtures/web-values.js';
import { StoredFiles } from '../format/reader.js';
import { openForTest } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { PLACES, storeWith, thrownBy } from './places.js';

async function readBack(value: unknown): Promise<any> {
  return (await storeWith([['k', value]], 'mutable')).get('k');
}

describe('Blobs, regular expressions, URLs and errors', () => {
  test.each(PLACES)('read back equal, alone or in a value, when %s', async (place) => {
    const values = [...webValues(), { all: webValues() }];
    const store = await storeWith(values.entries(), place);
    const read = await store.getMany(values.keys());
    expect(await describeValue(read)).toEqual(await describeValue(values));
  });

  test("Node's own errors keep their code and stack", async () => {
    for (const call of [() => readFileSync(tempDirectory()), () => Buffer.alloc('1' as any)]) {
      const error = thrownBy(call);
      expect(await describeValue(await readBack(error))).toEqual(await describeValue(error));
    }
  });

  test('an error of another realm reads back as one of ours, and gains no stack', async () => {
    const error = runInNewContext(
      'const e = new RangeError("far", { cause: /a/ }); delete e.stack; e',
    );
    const read = await readBack(error);
    expect(read).toBeInstanceOf(RangeError);
    expect([read.message, read.cause, read.stack]).toEqual(['far', /a/, undefined]);
  });

  test.each(webValues().slice(0, 6))(
    '%o makes the store format 2, and no sooner',
    async (value) => {
      const path = tempDirectory();
      const store = await openForTest({ path, commitInterval: false });
      await expect(store.set('refused', [value, Symbol()])).rejects.toThrow();
      await store.set('plain', { at: new Date(), list: new (class extends Array {})() });
      await store.commit();
      expect(new StoredFiles(path).manifest).not.toHaveProperty('format');
      await store.set('k', { value });
      await store.commit();
      expect(new StoredFiles(path).manifest).toMatchObject({ format: 2 });
    },
  );
});

describe('a value from a framework', () => {
  const SOURCE = `({
    key: ['note', [1, new Date(1)], Uint8Array.of(1)],
    list: [{ empty: [] }, [2]],
    map: new Map([['k', { set: new Set([1, { a: 1 }]) }]]),
    floats: Float32Array.of(0.5),
  })`;
  const plain = () => (0, eval)(SOURCE);
  class List extends Array {}
  enableMapSet();

  test.each<[string, () => any]>([
    ['Vue', () => reactive(plain())],
    ['Vue, read-only', () => readonly(reactive(plain()))],
    ['MobX', () => observable(plain())],
    ['Svelte', () => svelteState(plain())],
    ['Immer', () => createDraft(plain())],
    ['another realm', () => runInNewContext(SOURCE)],
    ['a subclass of Array', () => ({ ...plain(), key: List.from(plain().key) })],
  ])('is plain data as a value, a key and a bound: %s', async (_, make) => {
    const store = await openForTest<any, any>({ indexes: { key: 'key' } });
    const value = make();
    const { key } = value;
    await store.set(key, value);
    const entries = [[plain().key, plain()]];
    expect(await store.get(plain().key)).toStrictEqual(plain());
    expect(await store.query({ prefix: key }).toArray()).toStrictEqual(entries);
    expect(await store.query({ gte: key, lte: key }).toArray()).toStrictEqual(entries);
    expect(await store.query({ index: 'key', equals: key }).toArray()).toStrictEqual(entries);
    expect(compareKeys(key, plain().key)).toBe(0);
  });

  test.each<[string, unknown, unknown]>([
    ['SvelteMap', new svelte.SvelteMap([[1, 2]]), new Map([[1, 2]])],
    ['SvelteSet', new svelte.SvelteSet([1]), new Set([1])],
    ['SvelteDate', new svelte.SvelteDate(5), new Date(5)],
    ['SvelteURL', new svelte.SvelteURL('https://example.com'), new URL('https://example.com')],
    ['a subclass of Uint8Array', class extends Uint8Array {}.of(1), Uint8Array.of(1)],
    [
      'an object with an empty prototype',
      Object.assign(Object.create(Object.create(null)), { a: 1 }),
      { a: 1 },
    ],
    [
      'an object that poses as a Set',
      { [Symbol.toStringTag]: 'Set', [Symbol.iterator]: () => [1].values() },
      new Set([1]),
    ],
  ])('%s is what it stands for', async (_, value, expected) => {
    expect(await readBack(value)).toStrictEqual(expected);
  });
});
