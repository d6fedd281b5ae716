import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { memoryDevice } from 'tidelog/devices';
import { faultyDevice } from 'tidelog/devices/testing';
import type { Device } from 'tidelog';
import { describe, expect, test } from 'vitest';
import { intercepted, nonBlocking } from '../support/devices.js';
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
      expect(bytesIn(path)).toBeLessThan(1.5 * MiB);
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

describe('the files stay within 1.5 times maxSize', () => {
  const MAX = 2 * MiB;
  const BYTES = noise(MAX / 8);

  /** A device that notes the most that its files have taken together. */
  function measured(canBlock: boolean) {
    const inner = memoryDevice();
    const sizes = new Map<string, number>();
    const usage = { now: 0, peak: 0 };
    function resize(name: string, size: number): void {
      usage.now += size - (sizes.get(name) ?? 0);
      usage.peak = Math.max(usage.peak, usage.now);
      sizes.set(name, size);
    }
    const blocking: NonNullable<Device['blocking']> = {
      ...inner.blocking!,
      append: (name, bytes) => (
        resize(name, (sizes.get(name) ?? 0) + bytes.length),
        inner.blocking!.append(name, bytes)
      ),
      remove: (name) => (resize(name, 0), inner.blocking!.remove(name)),
    };
    const device: Device = {
      ...inner,
      append: async (name, bytes) => blocking.append(name, bytes),
      remove: async (name) => blocking.remove(name),
      blocking: canBlock ? blocking : undefined,
    };
    return { device, usage };
  }

  test.for([true, false])('under 32 callers that read and put (blocking: %s)', async (canBlock) => {
    const { device, usage } = measured(canBlock);
    const cache = await cacheForTest({ device, maxSize: MAX });
    async function caller(id: number): Promise<void> {
      for (let at = 0; at < 2 * BYTES.length; at += BYTES.length) {
        if (id % 2) await cache.put(`f${id}`, at, BYTES);
        else
          expect(same(await cache.read(`f${id}`, at, BYTES.length, async () => BYTES), BYTES)).toBe(
            true,
          );
      }
    }
    await Promise.all(Array.from({ length: 32 }, (_, id) => caller(id)));
    expect(cache.stats().cachedBytes).toBeGreaterThan(MAX / 2);
    expect(usage.peak).toBeLessThanOrEqual(1.5 * MAX);
  });

  test('under one put that is larger, whose later calls keep their order', async () => {
    const { device, usage } = measured(true);
    const cache = await cacheForTest({ device, maxSize: MAX });
    const bytes = new Uint8Array(4 * MAX).fill(97);
    const at = bytes.length - 4;
    const calls = [
      cache.put('f', 0, bytes),
      textOf(cache, 'f', at, 4),
      cache.delete('f', at, 2),
      cache.put('f', at + 1, ascii('bb')),
      textOf(cache, 'f', at, 4),
      cache.close(),
    ];
    bytes.fill(0);
    expect((await Promise.all(calls)).filter(Boolean)).toEqual(['aaaa', '.bba']);
    expect(await textOf(await cacheForTest({ device }), 'f', at, 4)).toBe('.bba');
    expect(usage.peak).toBeLessThanOrEqual(1.5 * MAX);
  });

  test('while a nearly full cache is compacted', async () => {
    const { device, usage } = measured(true);
    const cache = await cacheForTest({ device, maxSize: MAX });
    for (let i = 0; i < 7; i++) await cache.put(`f${i}`, 0, BYTES);
    await cache.compact();
    expect(cache.stats()).toMatchObject({ cachedBytes: 7 * BYTES.length, garbageBytes: 0 });
    expect(usage.peak).toBeLessThanOrEqual(1.5 * MAX);
  });

  test('with pieces so small that their index would not fit', async () => {
    const { device, usage } = measured(true);
    for (let session = 0; session < 2; session++) {
      const cache = await cacheForTest({ device, maxSize: '128 KiB' });
      for (let i = 0; i < 3000; i++) await cache.put('f', 2 * i + session * 6000, ascii('a'));
      await cache.close();
    }
    expect(usage.peak).toBeLessThanOrEqual(1.5 * 128 * KiB);
  });

  test('after a cache made with no limit is reopened with one, keeping what was used last', async () => {
    const { device, usage } = measured(true);
    const first = await cacheForTest({ device });
    for (let i = 0; i < 24; i++) await first.put(`f${i}`, 0, BYTES);
    await first.get('f0', 0, BYTES.length);
    await first.close();
    const cache = await cacheForTest({ device, maxSize: MAX });
    usage.peak = usage.now;
    for (const name of ['f0', 'f23'])
      expect(same((await cache.get(name, 0, BYTES.length)).data, BYTES)).toBe(true);
    for (let i = 0; i < 40; i++) await cache.put(`g${i}`, 0, BYTES);
    expect(usage.peak).toBeLessThanOrEqual(1.5 * MAX);
    expect(cache.seen.map(({ type }) => type)).not.toContain('discard');
  });

  test('when collection cannot read: puts fail, and reads go on uncached', async () => {
    let isBroken = false;
    const { device: inner, usage } = measured(false);
    const device = intercepted(nonBlocking(inner), (call, proceed) =>
      isBroken && call === 'read' ? Promise.reject(new Error('broken')) : proceed(),
    );
    const cache = await cacheForTest({ device, maxSize: MAX, memorySize: '64 KiB' });
    await cache.put('hot', 0, BYTES);
    for (let i = 0; i < 6; i++) await cache.put(`f${i}`, 0, BYTES);
    await cache.get('hot', 0, BYTES.length);
    isBroken = true;
    await expect(cache.put('g', 0, new Uint8Array(MAX / 2))).rejects.toMatchObject({ code: 'IO' });
    expect(same(await cache.read('h', 0, BYTES.length, async () => BYTES), BYTES)).toBe(true);
    isBroken = false;
    await cache.put('g', 0, BYTES);
    expect(usage.peak).toBeLessThanOrEqual(1.5 * MAX);
  });
});

test('a cache that cannot move to smaller segments opens for reading, and loses nothing', async () => {
  let appendsLeft = Infinity;
  const device = faultyDevice({
    seed: 1,
    fault: ({ method }) => (method === 'append' && appendsLeft-- <= 0 ? 'fail' : undefined),
  });
  const bytes = noise(100 * KiB);
  const first = await cacheForTest({ device });
  await first.put('f', 0, bytes);
  await first.close();
  for (const isFull of [true, false]) {
    appendsLeft = isFull ? 3 : Infinity;
    const cache = await cacheForTest({ device, maxSize: '256 KiB' });
    expect(same((await cache.get('f', 0, bytes.length)).data, bytes)).toBe(true);
    expect(cache.seen.map(({ type }) => type)).toEqual(isFull ? ['error'] : []);
    if (isFull) await expect(cache.delete('f')).rejects.toMatchObject({ code: 'IO' });
    await cache.close();
  }
});
