import { cpSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { ENTRIES, INDEXES, SESSIONS, WEB_ENTRY } from '../fixtures/contents-2.js';
import { describeValue } from '../fixtures/web-values.js';
import { expectedEntries } from '../support/sorted.js';
import { collect, openForTest } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { StoredFiles } from './reader.js';
import { entriesOfBlock, sortKeyParts } from './runs.js';
import { nameOf, TOMBSTONE } from './stored-log.js';
import { KEY_TYPES } from './values.js';

const fixture = (name: string) => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));

function copyOf(name: string): string {
  const path = tempDirectory();
  cpSync(fixture(name), path, { recursive: true });
  return path;
}

describe('a store of format 2', () => {
  it('opens whole, and answers from its saved runs and a stored cursor', async () => {
    const store = await openForTest<any, any>({ path: copyOf('format-2'), indexes: INDEXES });
    const events = collect(store.events$);
    expect(store.stats().runs).toBeGreaterThanOrEqual(3);
    expect(await store.getMany(ENTRIES.map(([key]) => key))).toEqual(
      ENTRIES.map(([, value]) => value),
    );
    expect(await store.query().toArray()).toEqual(ENTRIES);
    expect(await store.query({ index: 'inFolder' }).toArray()).toEqual(
      expectedEntries<any, any>(ENTRIES as any, {}, ({ folder, n }) => [[folder, n]]),
    );
    const cursor = readFileSync(fixture('format-2/cursor.txt'), 'utf8');
    expect((await store.query().page(cursor)).entries).toEqual(ENTRIES.slice(3));
    expect(events.filter(({ type }) => type === 'progress')).toEqual([]);
    for (const [name, untilSerial] of SESSIONS) {
      expect(store.session({}, { name: name as string }).commitPoint).toEqual({
        untilSerial,
        excluded: [],
      });
    }
  });

  it('has its Blobs, errors and the like, to tidelog and to a reader that follows the docs', async () => {
    const store = await openForTest<any, any>(copyOf('format-2'));
    const expected = await describeValue(WEB_ENTRY[1]);
    expect(await describeValue(await store.get(WEB_ENTRY[0]))).toEqual(expected);
    const [, stored] = [...new StoredFiles(fixture('format-2')).entries()].at(-1)!;
    expect(await describeValue(stored)).toEqual(expected);
  });

  it('is as the docs say: each entry of a run has the key and the fields of its record', () => {
    const files = new StoredFiles(fixture('format-2'));
    expect(files.manifest).toMatchObject({ format: 2, order: { epoch: files.manifest.epoch } });
    expect([...files.entries()]).toEqual(ENTRIES);
    expect(files.manifest.order.trees.map(({ id }) => id).sort()).toEqual([
      'index:inFolder',
      'index:tag',
      'keys',
    ]);
    for (const run of files.manifest.order.trees.flatMap(({ runs }) => runs)) {
      const blocks = files.frames(nameOf('run', run.file.number), files.salt).map(entriesOfBlock);
      const index = blocks.pop()!;
      const entries = blocks.flat();
      expect([index.length, entries.length]).toEqual([blocks.length, run.entries]);
      expect(entries).toEqual(entries.toSorted((a, b) => a.key.compare(b.key)));
      blocks.forEach(([first], i) =>
        expect(first.key.subarray(0, index[i].key.length)).toEqual(index[i].key),
      );
      for (const { key, address, hint, expiresAt } of entries) {
        const record = files.recordAt(address)!;
        expect(sortKeyParts(key).at(-1)).toEqual(KEY_TYPES[record.keyType](record.key));
        expect([expiresAt, hint & (1 << 12)]).toEqual([
          record.expiresAt,
          (record.flags & TOMBSTONE) << 12,
        ]);
      }
    }
  });
});

it('a store of format 1 gains order and indexes by being opened, and stays in format 1', async () => {
  const path = copyOf('format-1');
  const before = [...new StoredFiles(path).entries()] as [any, any][];
  const store = await openForTest<any, any>({ path, indexes: { length: 'length' } });
  expect(await store.query().toArray()).toEqual(expectedEntries(before, {}));
  expect(await store.query({ index: 'length' }).toArray()).toEqual(
    expectedEntries(before, {}, (value) => [value?.length]),
  );
  await store.close();
  expect(new StoredFiles(path).manifest).not.toHaveProperty('format');
});
