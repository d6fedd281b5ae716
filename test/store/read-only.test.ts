import { chmodSync, existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { open, rollBack, type Store } from 'tidelog';
import { fileDevice } from 'tidelog/devices';
import { feed } from 'tidelog/observers';
import { describe, expect, onTestFinished, test } from 'vitest';
import { verifyDevice } from '../../dist/core/internal.js';
import { directoryRules } from '../../dist/devices/internal.js';
import { Disk, fill } from '../recovery/disk.js';
import { startScript } from '../support/script.js';
import { collect, contents, openForTest, TINY, toArray } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { coded, range, thrownBy } from './places.js';

const REOPEN = { ...coded('IO'), message: expect.stringMatching(/reopen/) };

async function writerWith(count: number) {
  const path = tempDirectory();
  const writer = await openForTest({ ...TINY, path, commitInterval: false, compaction: false });
  fill(writer, 0, count);
  await writer.commit();
  return { path, writer, read: () => openForTest({ ...TINY, path, readOnly: true }) };
}

const imageOf = (path: string) =>
  readdirSync(path).map((name) => {
    const file = join(path, name);
    return [name, statSync(file).mtimeMs, statSync(file).isFile() && readFileSync(file)];
  });

describe('a read-only store', () => {
  test('shows the last commit before it opened, beside a writer', async () => {
    const { writer, read } = await writerWith(500);
    const committed = await contents(writer);
    fill(writer, 0, 500, 'uncommitted');
    const reader = await read();
    await writer.commit();
    expect(await contents(reader)).toEqual(committed);
    expect(reader.getSync(0)).toBe(committed.get(0));
    expect(await contents(await read())).toEqual(await contents(writer));
  });

  test('shows a snapshot that is newer than the last commit, and can back it up', async () => {
    const { writer, read } = await writerWith(100);
    fill(writer, 0, 20, 'snapshot');
    const checkpoint = await writer.checkpoint({ type: 'snapshot' });
    const reader = await read();
    const copy = new Disk();
    await reader.backup(copy.device);
    expect(await copy.recovered()).toEqual(await contents(writer));
    expect(await reader.checkpoints()).toEqual([checkpoint]);
  });

  test('refuses every write, and leaves a directory that may only be read as it was', async () => {
    const { path, writer, read } = await writerWith(300);
    await writer.set('brief', 1, { ttl: 1 });
    const { token } = await writer.checkpoint({ keep: true });
    await writer.close();
    chmodSync(path, 0o555);
    onTestFinished(() => chmodSync(path, 0o755));
    const before = imageOf(path);
    const store: Store<any, any> = await read();
    const events = collect(store.events$);
    const session = store.session({}, { name: 'a' });
    const writes = [
      ...[store.set(1, 1), store.delete(1), store.update(1, () => 1), store.increment('n')],
      ...[store.expire(1, '1h'), store.batch([]), store.transact([1], () => []), store.clear()],
      ...[store.checkpoint(), store.dropCheckpoint(token), store.compact(), store.dropSession('b')],
      ...[
        store.log.truncate(),
        session.upsertAsync(1, 1),
        rollBack({ path, readOnly: true }, token),
      ],
    ];
    const refused = { status: 'rejected', reason: coded('READ_ONLY') };
    expect(await Promise.allSettled(writes)).toMatchObject(writes.map(() => refused));
    expect(thrownBy(() => store.setSync(1, 1))).toMatchObject(coded('READ_ONLY'));
    expect(await session.readAsync(1)).toMatchObject({ found: true });
    expect([await store.get('brief'), await store.count()]).toEqual([undefined, 300]);
    const batches = await toArray(feed(store, { follow: false }));
    expect(batches.flatMap(({ changes }) => changes)).toHaveLength(300);
    await store.commit();
    await store.close();
    expect(events.filter(({ type }) => type === 'error')).toEqual([]);
    expect(imageOf(path)).toEqual(before);
  });

  test('is refused where there is no store, and creates nothing', async () => {
    const empty = tempDirectory();
    for (const place of [{ path: empty }, { path: join(empty, 'missing') }, {}]) {
      await expect(open({ ...place, readOnly: true })).rejects.toMatchObject(
        coded('INVALID_OPTIONS'),
      );
    }
    expect([readdirSync(empty), existsSync(join(empty, 'missing'))]).toEqual([[], false]);
  });

  test('takes the lock of a device that has no view', async () => {
    const device = { ...new Disk().device };
    const writer = await open({ device });
    await writer.set('a', 1);
    await expect(open({ device, readOnly: true })).rejects.toMatchObject(coded('LOCKED'));
    await writer.close();
    expect(await (await openForTest({ device, readOnly: true })).get('a')).toBe(1);
    await expect(open({ device })).rejects.toMatchObject(coded('LOCKED'));
  });

  test.for(['fail', 'discard'] as const)(
    'with onCorruption %s, says to reopen once its files have gone',
    async (onCorruption) => {
      const disk = new Disk();
      const writer = await disk.open(TINY);
      fill(writer, 0, 1000);
      await writer.commit();
      // A file that a reader holds open goes on answering, and this device holds none.
      const views = {
        ...disk.device,
        openReadOnly: async () => ({ ...disk.device, unlock: async () => {} }),
      };
      const reader = await openForTest({ ...TINY, device: views, readOnly: true, onCorruption });
      await writer.compact();
      await expect(reader.get(0)).rejects.toMatchObject(REOPEN);
      await expect(reader.count()).rejects.toMatchObject(REOPEN);
      expect(reader.stats().discardedBytes).toBe(0);
    },
  );

  test('says to reopen after a rollback, though the same addresses hold intact records', async () => {
    const { path, writer, read } = await writerWith(0);
    fill(writer, 0, 1, 'start');
    const { token } = await writer.checkpoint({ keep: true });
    await writer.set('x', 'as long as a mark'.padEnd(56 - 25));
    fill(writer, 1, 1000, 'first');
    await writer.close();
    const reader = await read();
    expect(await reader.count()).toBe(1001);
    await rollBack(path, token);
    const next = await openForTest({ ...TINY, path, commitInterval: false });
    fill(next, 1, 1000, 'other');
    await next.commit();
    await expect(reader.get(5)).rejects.toMatchObject(REOPEN);
    expect(thrownBy(() => reader.getSync(5))).toMatchObject(REOPEN);
  });

  test('still reports true damage', async () => {
    const disk = new Disk();
    const writer = await disk.open(TINY);
    fill(writer, 0, 1000);
    await writer.close();
    disk.flipBit('log-00000000.tide', 48 + 40);
    const reader = await disk.open({ ...TINY, readOnly: true });
    await expect(reader.get(0)).rejects.toMatchObject(coded('CORRUPT'));
  });
});

test('beside a process that writes and compacts, opens show one moment and verify finds no damage', async () => {
  const path = tempDirectory();
  const writer = startScript(
    `import { open } from 'tidelog';
    const store = await open({ path: process.argv[1], memorySize: '64 KiB', segmentSize: '16 KiB', compaction: { keepRecent: '64 KiB' } });
    for (let step = 0; ; step++) {
      await store.batch(Array.from({ length: 50 }, (_, key) => ({ type: 'set', key, value: String(step).padEnd(100) })));
      await (step % 5 ? store.commit() : store.checkpoint({ index: true }));
      if (step === 20) console.log('busy');
    }`,
    { args: [path] },
  );
  await writer.line(/busy/);
  const steps = [];
  while (steps.length < 15) {
    expect((await verifyDevice(fileDevice(path), directoryRules))!.damage).toEqual([]);
    try {
      await using reader = await open<number, string>({ path, readOnly: true });
      const values = await reader.getMany(range(50));
      expect(new Set(values).size).toBe(1);
      steps.push(Number(values[0]));
    } catch (error) {
      expect(error).toMatchObject(REOPEN);
    }
  }
  expect(steps).toEqual(steps.toSorted((a, b) => a - b));
  expect(steps.at(-1)).toBeGreaterThan(steps[0]);
});
