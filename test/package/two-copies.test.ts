// Next.js bundles the package, with its dependencies, into each route. These tests do the same twice.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import Keyv from 'keyv';
import { expect, onTestFinished, test } from 'vitest';
import { collect, toArray } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';

type Copy = typeof import('tidelog') &
  typeof import('tidelog/client') &
  typeof import('tidelog/devices') &
  typeof import('tidelog/keyv') &
  typeof import('tidelog/observers') &
  typeof import('tidelog/ranges') &
  typeof import('tidelog/server') &
  typeof import('tidelog/shared');

const SUBPATHS = 'client devices keyv observers ranges server shared'.split(' ');
const { outputFiles } = await build({
  stdin: {
    contents: ['tidelog', ...SUBPATHS.map((subpath) => `tidelog/${subpath}`)]
      .map((name) => `export * from '${name}';`)
      .join('\n'),
    resolveDir: import.meta.dirname,
  },
  bundle: true,
  minify: true,
  write: false,
  platform: 'node',
  format: 'cjs',
  conditions: ['module'],
  external: ['ioredis'],
  define: { 'import.meta.url': JSON.stringify(import.meta.url) },
});

function loadCopy(): Copy {
  const module = { exports: {} };
  new Function('module', 'require', outputFiles[0]!.text)(module, createRequire(import.meta.url));
  return module.exports as Copy;
}

const first = loadCopy();
const second = loadCopy();

function closedAfterTest<T extends { close(): Promise<void> }>(opened: T): T {
  onTestFinished(() => opened.close());
  return opened;
}

test('an error is an instance of the class in every copy', async () => {
  expect(first.TidelogError).not.toBe(second.TidelogError);
  const store = closedAfterTest(await first.open());
  await expect(store.set(null as never, 1)).rejects.toBeInstanceOf(second.TidelogError);
  const originError = new first.OriginError('changed', 'It changed.');
  expect(originError).toBeInstanceOf(second.OriginError);
  expect(originError).toBeInstanceOf(second.TidelogError);
});

test('instanceof still tells subclasses and other values apart', () => {
  class DiskError extends first.TidelogError {}
  const plain = new first.TidelogError('IO', 'It failed.');
  expect(new DiskError('IO', 'It failed.')).toBeInstanceOf(DiskError);
  expect(new DiskError('IO', 'It failed.')).toBeInstanceOf(second.TidelogError);
  expect(plain).not.toBeInstanceOf(DiskError);
  expect(plain).not.toBeInstanceOf(second.OriginError);
  for (const other of [null, undefined, 'IO', new Error('no'), { ...plain }]) {
    expect(other instanceof second.TidelogError).toBe(false);
  }
});

test.each(['open', 'openShared'] as const)(
  'observers follow a store from %s in another copy',
  async (opener) => {
    const options = { path: tempDirectory(), indexes: { size: 'size' } };
    const store = closedAfterTest(await first[opener]<string, { size: number }>(options));
    const seen = [
      collect(second.watch(store, 'a')),
      collect(second.watchAll(store)),
      collect(second.liveQuery(store, { index: 'size', gt: 1 })),
      collect(second.liveCount(store, { index: 'size' })),
      collect(second.liveRead(store, async (reader) => (await reader.get('b'))?.size)),
    ];
    await store.set('a', { size: 1 });
    await store.set('b', { size: 2 });
    await store.commit();

    const b: [string, object] = ['b', { size: 2 }];
    const expected = [{ size: 1 }, new Map([['a', { size: 1 }], b]), [b], 2, 2];
    await expect.poll(() => seen.map((each) => each.at(-1)), { timeout: 30_000 }).toEqual(expected);
    const batches = await toArray(second.feed(store, { follow: false }));
    expect(batches.flatMap(({ changes }) => changes)).toMatchObject([{ key: 'a' }, { key: 'b' }]);
  },
);

test("a session obeys another copy's actions", async () => {
  const store = closedAfterTest(await first.open<string, number>());
  await store.set('n', 1);
  const session = store.session({ update: () => second.Action.Expire });
  await session.rmw('n', undefined);
  expect(await store.has('n')).toBe(false);
});

test('the server serves a store from another copy, and keeps the codes of its errors', async () => {
  const store = closedAfterTest(await first.open());
  const server = closedAfterTest(await second.serve(store, { port: 0 }));
  const client = closedAfterTest(await second.connect(`redis://127.0.0.1:${server.port}`));
  await client.set('name', 'Ada');
  expect(await store.get('name')).toBe('Ada');
  await expect(client.set('k'.repeat(100_000), 'v')).rejects.toMatchObject({ code: 'TOO_LARGE' });
});

test("a store opens on another copy's device, and keeps the codes of its errors", async () => {
  const path = tempDirectory();
  const store = closedAfterTest(await first.open({ device: second.fileDevice(path) }));
  await store.set('name', 'Ada');
  await store.commit();
  await expect(first.open({ device: second.fileDevice(path) })).rejects.toMatchObject({
    code: 'LOCKED',
  });
});

test('Keyv adapters in two copies share the store at a path, or take an open one', async () => {
  const path = join(tempDirectory(), 'cache');
  const one = new Keyv({ store: new first.KeyvTidelog(path), throwOnErrors: true });
  const other = new Keyv({ store: new second.KeyvTidelog(path), throwOnErrors: true });
  await one.set('name', 'Ada');
  expect(await other.get('name')).toBe('Ada');
  await one.disconnect();
  await other.disconnect();

  const store = closedAfterTest(await first.open<string, unknown>(path));
  expect(await new Keyv({ store: new second.KeyvTidelog(store) }).get('name')).toBe('Ada');
});

test('two copies share a store with openShared, and one takes over from the other', async () => {
  const path = tempDirectory();
  const owner = await first.openShared<string, number>(path);
  const member = closedAfterTest(await second.openShared<string, number>(path));
  await Promise.all([owner.increment('n'), member.increment('n')]);
  await owner.close();
  expect(await member.increment('n')).toBe(3);
});
