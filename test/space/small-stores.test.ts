import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'tidelog';
import { faultyDevice } from 'tidelog/devices/testing';
import { feed } from 'tidelog/observers';
import { describe, expect, test } from 'vitest';
import { range } from '../store/places.js';
import { contents, openForTest, toArray } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { fill, KiB } from './setting.js';

const bytesIn = (path: string) =>
  readdirSync(path).reduce((sum, name) => sum + statSync(join(path, name)).size, 0);

describe('compact() of a store that is smaller than a segment', () => {
  test('leaves about what is live, next to nothing when empty, and stays within memorySize', async () => {
    const path = tempDirectory();
    const store = await openForTest({ path, memorySize: '256 KiB', segmentSize: '4 MiB' });
    let peakBytes = 0;
    store.events$.subscribe(() => (peakBytes = Math.max(peakBytes, store.stats().memoryBytes)));
    fill(store, 3000);
    const { liveBytes } = store.stats();
    for (let round = 0; round < 3; round++) {
      await store.compact();
      expect(bytesIn(path)).toBeLessThan(liveBytes * 1.1);
    }
    expect(await store.count()).toBe(3000);
    await store.clear();
    await store.compact();
    expect(bytesIn(path)).toBeLessThan(2 * KiB);
    expect(peakBytes).toBeLessThanOrEqual(256 * KiB);
  });

  test('leaves good a cursor that had caught up, across a reopen too', async () => {
    const options = { path: tempDirectory(), segmentSize: '1 MiB' };
    const first = await open(options);
    fill(first, 2000);
    const { cursor } = (await toArray(feed(first, { follow: false }))).at(-1)!;
    expect(await first.compact()).toBe(1024 * KiB);
    await first.set('later', 1);
    await first.close();
    const batches = await toArray(
      feed(await openForTest(options), { from: cursor, follow: false }),
    );
    expect(batches.flatMap(({ changes }) => changes)).toEqual([
      { type: 'set', key: 'later', value: 1 },
    ]);
  });

  test('keeps for an open feed a write that is made meanwhile', async () => {
    const store = await openForTest({ memorySize: '64 KiB', segmentSize: '4 MiB' });
    fill(store, 2000);
    await store.commit();
    const batches = feed(store, { from: 'now' })[Symbol.asyncIterator]();
    await batches.next();
    const compacted = store.compact();
    await new Promise((resolve) => setImmediate(resolve));
    await store.set('meanwhile', 1);
    await compacted;
    let { changes } = (await batches.next()).value;
    while (changes.length === 0) ({ changes } = (await batches.next()).value);
    expect(changes).toEqual([{ type: 'set', key: 'meanwhile', value: 1 }]);
  });

  test('loses nothing to a power loss at any of its calls', async () => {
    for (let crashAt = 1, isDone = false; !isDone; crashAt++) {
      let left = Infinity;
      const device = faultyDevice({
        seed: crashAt,
        fault: () => (--left === 0 ? 'powerLoss' : undefined),
      });
      const store = await open({ device, segmentSize: '256 KiB', commitInterval: false });
      store.events$.subscribe();
      for (const n of range(150)) store.setSync(n, `${n}`.padEnd(1000));
      await store.commit();
      const held = await contents(store);
      left = crashAt;
      isDone = await store.compact().then(
        () => true,
        () => false,
      );
      device.crash();
      await store.close().catch(() => undefined);
      left = Infinity;
      expect(await contents(await openForTest({ device: device.restart() }))).toEqual(held);
    }
  });
});
