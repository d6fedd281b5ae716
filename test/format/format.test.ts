import { cpSync, readdirSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { rollBack } from 'tidelog';
import { describe, expect, it } from 'vitest';
import { localInternalsOf } from '../../dist/core/internal.js';
import { contents, openForTest, TINY } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { keyHash } from './hashes.js';
import { markOf, StoredFiles } from './reader.js';
import { EXPIRES, MARK, TOMBSTONE } from './stored-log.js';

async function fresh(options: object = TINY) {
  const path = tempDirectory();
  const store = await openForTest({ ...options, path, commitInterval: false });
  return { path, store };
}

/** The files of a store that is open, as a crash would leave them. */
function crashed(path: string): string {
  const copy = tempDirectory();
  for (const name of readdirSync(path)) {
    if (name.endsWith('.tide')) cpSync(join(path, name), join(copy, name));
  }
  return copy;
}

const KEYS = [
  '',
  'a',
  'é😀',
  '\ufeffa',
  '\ud800',
  1,
  -1.5,
  NaN,
  1n,
  -(2n ** 70n),
  Uint8Array.of(97),
];

const STRUCTURED = {
  scalars: [null, true, 0, -1, 2 ** 32 - 1, 2 ** 40, 0.1, 5n, 2n ** 63n, -(2n ** 80n), undefined],
  strings: ['\0u', '\ufeffa', '\udc00', 'é'],
  containers: [new Map([[{ a: 1 }, new Set([new Date(86_400_000)])]]), [], {}],
  objects: [{ '\0': 1, hasOwnProperty: 2 }, Object.assign(Object.create(null), { a: 1 })],
  binary: [
    Uint8Array.of(1),
    Uint8Array.of(2).buffer,
    new DataView(Uint8Array.of(3).buffer),
    ...[Int8Array, Uint8ClampedArray, Int16Array, Uint16Array].map((kind) => new kind([4, 5])),
    ...[Int32Array, Uint32Array, Float32Array, Float64Array].map((kind) => new kind([6, 7])),
    ...[BigInt64Array, BigUint64Array].map((kind) => new kind([8n])),
  ],
};

const VALUES = ['', 'a', '\ufeffé', '\ud800', -0, 0.1, Uint8Array.of(0), null, 7n, STRUCTURED];

describe('a reader that knows only docs/format.md', () => {
  it('reads every type of key and value', async () => {
    const { path, store } = await fresh();
    const written = KEYS.map((key, i) => [key, VALUES[i % VALUES.length]] as const);
    for (const [key, value] of written) store.setSync(key, value);
    await store.close();
    expect([...new StoredFiles(path).entries()]).toStrictEqual(written);
  });

  it('reads a history of overwrites, deletes and expiries, over many segments', async () => {
    const { path, store } = await fresh();
    const model = new Map();
    const expiresAt = Date.now() + 3_600_000;
    for (let i = 0; i < 400; i++) {
      const key = `key ${(i * i) % 37}`;
      const value = 'v'.repeat(i === 398 ? 40_000 : (i * 31) % 200);
      if (i % 7 === 0) store.deleteSync(key);
      else store.setSync(key, value, i % 3 === 0 ? { expiresAt } : undefined);
      if (i % 7 === 0) model.delete(key);
      else model.set(key, value);
      if (i % 150 === 0) await store.commit();
    }
    store.setSync('brief', 'v'.repeat(50));
    store.setSync('brief', 'v', { expiresAt: expiresAt - 1000 });
    await store.close();
    const files = new StoredFiles(path);
    expect(files.commit.until).toBeGreaterThan(3 * files.manifest.segmentSize);
    expect(files.entries(expiresAt - 1001).get('brief')).toBe('v');
    expect(files.entries(expiresAt - 1000)).toEqual(model);
  });

  it('finds the last commit beyond the manifest’s, and leaves out what follows it', async () => {
    const { path, store } = await fresh();
    store.setSync('cleared', 0);
    await store.commit();
    const begin = store.log.tailAddress;
    await store.clear();
    store.setSync('a', 1);
    await store.commit();
    const synced = store.log.tailAddress;
    store.setSync('b', 2);
    await store.commit();
    store.setSync('uncommitted', 3);
    await store.log.flush();
    const files = new StoredFiles(crashed(path));
    expect(files.commit.until).toBeGreaterThan(files.manifest.commit.until);
    expect([...files.entries().keys()]).toEqual(['a', 'b']);
    const last = [...files.records()].at(-1)!;
    expect(last).toMatchObject({ flags: MARK, previous: -1, keyType: 0, valueType: 0, size: 56 });
    expect(markOf(last)).toEqual({ epoch: 1, synced, state: { begin, trims: 1, sessions: [] } });
  });

  it('drops a torn commit, as the store does', async () => {
    const { path, store } = await fresh();
    for (const value of [1, 2]) {
      store.setSync('a', value);
      await store.commit();
    }
    const copy = crashed(path);
    const segment = join(copy, 'log-00000000.tide');
    truncateSync(segment, statSync(segment).size - 1);
    const entries = new StoredFiles(copy).entries();
    expect(entries).toEqual(new Map([['a', 1]]));
    expect(await contents(await openForTest(copy))).toEqual(entries);
  });

  it('computes the hashes, addresses and hints of the saved index', async () => {
    const { path, store } = await fresh();
    KEYS.forEach((key, i) => store.setSync(key, 'v'.repeat(i * 111), i % 2 ? { ttl: '1d' } : {}));
    await store.commit();
    store.deleteSync('a');
    await store.close();
    const files = new StoredFiles(path);
    const newest = new Map(
      [...files.records()]
        .filter(({ flags }) => !(flags & MARK))
        .map((record) => [keyHash(record.keyType, record.key, files.secret), record]),
    );
    const index = files.index();
    expect(new Set(index.keys())).toEqual(new Set(newest.keys()));
    for (const [hash, { address, hint }] of index) {
      const { size, flags, ...record } = newest.get(hash)!;
      const c = hint & 0xfff;
      expect(address).toBe(record.address);
      expect((c < 256 ? c : (128 + (c % 128)) << ((c >> 7) - 1)) / size).toBeCloseTo(1, 1);
      expect(hint >> 12).toBe((flags & TOMBSTONE ? 1 : 0) | (flags & EXPIRES ? 2 : 0));
    }
  });

  it('follows a link to the version that was on the device', async () => {
    const { path, store } = await fresh();
    store.setSync('a', 'old');
    await store.log.flushAndEvict();
    store.setSync('a', 'new');
    await store.close();
    const files = new StoredFiles(path);
    const [{ address }] = files.index().values();
    const older = files.recordAt(files.recordAt(address)!.previous)!;
    expect([older.value.toString(), older.previous]).toEqual(['old', -1]);
  });

  it('lays a snapshot and an incremental over the log', async () => {
    const { path, store } = await fresh({});
    store.setSync('committed', 1);
    await store.commit();
    for (const key of ['changed', 'same', 'deleted']) store.setSync(key, 1);
    await store.checkpoint({ type: 'snapshot' });
    store.setSync('changed', 2);
    store.deleteSync('deleted');
    store.setSync('added', 3);
    const { token } = await store.checkpoint({ type: 'incremental', cookie: Uint8Array.of(1, 2) });
    const expected = await contents(store);
    store.setSync('same', 4);
    const files = new StoredFiles(crashed(path));
    expect(files.commit).toMatchObject({ token, type: 'incremental', cookie: 'AQI=' });
    expect(files.entries()).toEqual(expected);
  });

  it('reads a store that was rolled back, and sees the fork', async () => {
    const { path, store } = await fresh();
    store.setSync('a', 1);
    const { token } = await store.checkpoint({ keep: true });
    store.setSync('a', 2);
    await store.close();
    const { history, checkpoints } = new StoredFiles(path).manifest;
    await rollBack(path, token);
    const files = new StoredFiles(path);
    expect(files.entries()).toEqual(new Map([['a', 1]]));
    expect(files.manifest.forks).toEqual([{ history, until: checkpoints[0].until }]);
  });
});

it('such a reader follows fillers, notes and the changes of many sessions', async () => {
  const { path, store } = await fresh({ segmentSize: '256 KiB' });
  await store.set('large', 'x'.repeat(150_000));
  for (let n = 0; n < 40; n++) store.session({}, { name: `s${n}` }).upsert('key', n);
  const dropped = store.session({}, { name: 'dropped' });
  dropped.upsert('key', 40);
  await dropped.close();
  await store.compact();
  await store.dropSession('dropped');
  store.session({}, { name: 'late' }).upsert('key', 41, { serial: 7 });
  localInternalsOf(store).notes.set('note', { a: 1 });
  await store.commit();

  const files = new StoredFiles(crashed(path));
  const { sessions, notes } = files.commit.state;
  expect(files.commit.until).toBeGreaterThan(files.manifest.commit.until);
  expect([sessions.length, sessions.at(-1)]).toEqual([41, ['late', 7, []]]);
  expect(notes).toEqual([
    ['tidelog.unchanged', expect.stringMatching(/,262144]$/)],
    ['note', '{"a":1}'],
  ]);
  expect(files.entries()).toEqual(await contents(store));
});
