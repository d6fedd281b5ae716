import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { memoryDevice } from 'tidelog/devices';
import { faultyDevice } from 'tidelog/devices/testing';
import { describe, expect, test } from 'vitest';
import { ManualClock } from '../support/manual-clock.js';
import { tempDirectory } from '../support/temp-directory.js';
import { ascii, cacheForTest, noise, same, textOf } from './caches.js';

const [KiB, MiB, DAY] = [2 ** 10, 2 ** 20, 86_400_000];

const bytesIn = (path: string): number =>
  readdirSync(path).reduce((sum, name) => sum + statSync(join(path, name)).size, 0);

describe('expiry', () => {
  test.for(['close', 'kill'])(
    'keeps what is read daily and drops the rest, across a %s',
    async (end) => {
      const scheduler = new ManualClock();
      const device = faultyDevice({ seed: 1 });
      const cache = await cacheForTest({ device, scheduler });
      await cache.put('f', 0, ascii('hot'));
      await cache.put('f', 3, ascii('cold'));
      for (let day = 1; day <= 8; day++) {
        scheduler.jump(DAY);
        await cache.get('f', 0, 3);
        if (day === 3) await cache.compact();
      }
      if (end === 'close') await cache.close();
      device.crash('kill');
      expect(
        await textOf(await cacheForTest({ device: device.restart(), scheduler }), 'f', 0, 7),
      ).toBe('hot....');
    },
  );

  test.for([
    [100_000, 1000, false],
    [100_000, 1001, true],
    [false, 1000 * DAY, false],
  ] as const)(
    'with an expiry of %s, a get after %d ms writes a record of use: %s',
    async ([expiry, ms, isRecorded]) => {
      const scheduler = new ManualClock();
      const cache = await cacheForTest({ expiry, scheduler });
      await cache.put('f', 0, ascii('a'));
      const before = cache.stats().bytesWritten;
      scheduler.jump(ms);
      expect(await textOf(cache, 'f', 0, 1)).toBe('a');
      expect(cache.stats().bytesWritten > before).toBe(isRecorded);
    },
  );

  test('pieces that expired while the cache was closed are reported when it opens', async () => {
    const options = { device: memoryDevice(), scheduler: new ManualClock() };
    const first = await cacheForTest(options);
    await first.put('f', 0, ascii('old'));
    await first.close();
    options.scheduler.jump(8 * DAY);
    expect((await cacheForTest(options)).seen).toEqual([{ type: 'expire', bytes: 3 }]);
  });

  test('gives back the space of what nobody asks for, and its timer ends with the cache', async () => {
    const scheduler = new ManualClock();
    const cache = await cacheForTest({ scheduler, memorySize: '16 KiB' });
    await cache.put('f', 0, noise(200 * KiB));
    scheduler.advance(8 * DAY);
    await expect.poll(() => cache.stats().logBytes, { interval: 1 }).toBe(0);
    expect(cache.seen[0]).toEqual({ type: 'expire', bytes: 200 * KiB });
    await cache.close();
    expect(scheduler.pendingTimers).toBe(0);
  });
});

describe('space', () => {
  test('stays within maxGarbageRatio and memorySize under a loop of overwrites', async () => {
    const cache = await cacheForTest({ memorySize: '16 KiB', maxGarbageRatio: 0.5 });
    const bytes = noise(2 * KiB);
    for (let i = 0; i < 2000; i++) {
      await cache.put('f', (i % 100) * bytes.length, bytes);
      expect(cache.stats().logBytes).toBeLessThan(3 * 200 * KiB);
      expect(cache.stats().memoryBytes).toBeLessThanOrEqual(16 * KiB);
    }
    expect(cache.stats().cachedBytes).toBe(200 * KiB);
  });

  test('stays near maxSize by dropping the least recently used', async () => {
    const path = tempDirectory();
    const cache = await cacheForTest({ path, maxSize: '1 MiB', expiry: false });
    const bytes = noise(16 * KiB);
    for (let i = 0; i < 200; i++) {
      await cache.put(`f${i}`, 0, bytes);
      expect((await cache.get('f0', 0, 1)).missing).toEqual([]);
      expect(bytesIn(path)).toBeLessThan(1.6 * MiB);
    }
    expect(await textOf(cache, 'f1', 0, 1)).toBe('.');
    for (let i = 170; i < 200; i++)
      expect(same((await cache.get(`f${i}`, 0, bytes.length)).data, bytes)).toBe(true);
    expect(cache.seen.map(({ type }) => type)).toContain('evict');
  });

  test('the delete log stays small however many deletes there are', async () => {
    const cache = await cacheForTest({ memorySize: '16 KiB' });
    await cache.put('kept', 0, ascii('a'));
    for (let i = 0; i < 2000; i++) await cache.delete(`f${i}`);
    expect(cache.stats().deleteLogBytes).toBeLessThan(16 * KiB);
    expect(await textOf(cache, 'kept', 0, 1)).toBe('a');
  });
});
