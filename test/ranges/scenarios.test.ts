import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { faultyDevice } from 'tidelog/devices/testing';
import { openRangeCache } from 'tidelog/ranges';
import { describe, expect, test } from 'vitest';
import { intercepted, nonBlocking, slow } from '../support/devices.js';
import { ManualClock } from '../support/manual-clock.js';
import { startScript } from '../support/script.js';
import { tempDirectory } from '../support/temp-directory.js';
import { ascii, cacheForTest, noise, same, textOf } from './caches.js';

const [KiB, MiB] = [2 ** 10, 2 ** 20];

/** A device that counts what is read from the files of pieces. */
function metered() {
  const inner = nonBlocking(memoryDevice());
  const meter = { reads: 0, bytes: 0, inFlight: 0, mostInFlight: 0 };
  const read: typeof inner.read = (name, position, into) => {
    if (!name.startsWith('pieces')) return inner.read(name, position, into);
    meter.reads++;
    meter.bytes += into.length;
    meter.mostInFlight = Math.max(meter.mostInFlight, ++meter.inFlight);
    return inner.read(name, position, into).finally(() => meter.inFlight--);
  };
  return { device: { ...inner, read }, meter };
}

describe('put, get and delete', () => {
  test('a get reports the gaps on both sides of a piece', async () => {
    const cache = await cacheForTest();
    await cache.put('f', 5, noise(10));
    const { data, missing } = await cache.get('f', 0, 20);
    expect(missing).toEqual([
      { start: 0, end: 5 },
      { start: 15, end: 20 },
    ]);
    expect(data).toEqual(Uint8Array.of(0, 0, 0, 0, 0, ...noise(10), 0, 0, 0, 0, 0));
  });

  test('the newest put wins, a delete outlives a crash, and its range can be put again', async () => {
    const device = faultyDevice({ seed: 1 });
    let cache = await cacheForTest({ device });
    await cache.put('f', 0, ascii('aaaaaaaaaa'));
    await cache.put('f', 3, ascii('bbb'));
    expect(await textOf(cache, 'f', 0, 10)).toBe('aaabbbaaaa');
    await cache.close();
    await (await cacheForTest({ device })).delete('f', 4, 2);
    cache = await cacheForTest({ device: device.restart() });
    expect(await textOf(cache, 'f', 0, 10)).toBe('aaab..aaaa');
    await cache.put('f', 4, ascii('cc'));
    expect(await textOf(cache, 'f', 0, 10)).toBe('aaabccaaaa');
    await cache.delete('f', 8);
    expect(await textOf(cache, 'f', 0, 10)).toBe('aaabccaa..');
    await cache.delete('f');
    expect(cache.stats()).toMatchObject({ names: 0, pieces: 0, cachedBytes: 0 });
  });

  test('a put outlives a killed process', async () => {
    const path = tempDirectory();
    const script = startScript(
      `import { openRangeCache } from 'tidelog/ranges';
       const cache = await openRangeCache(process.argv[1]);
       await cache.put('f', 0, Buffer.from('abcdef'));
       await cache.delete('f', 1, 3);
       await cache.put('f', 2, Buffer.from('X'));
       process.kill(process.pid, 'SIGKILL');`,
      { args: [path] },
    );
    // Windows reports a signal only to the process that sent it.
    const killed = process.platform === 'win32' ? { status: 1 } : { signal: 'SIGKILL' };
    expect(await script.ended).toMatchObject({ ...killed, stderr: '' });
    expect(await textOf(await cacheForTest(path), 'f', 0, 6)).toBe('a.X.ef');
  });

  test('a put writes its bytes and a header, and only the delete log is ever synced', async () => {
    const synced: string[] = [];
    const device = faultyDevice({
      seed: 1,
      fault: ({ method, file }) => void (method === 'sync' && synced.push(file!)),
    });
    const cache = await cacheForTest({ device });
    synced.length = 0;
    await cache.put('f', 0, noise(1));
    const before = (await device.size('pieces-00000000.tide'))!;
    await cache.put('f', 100, noise(31));
    expect(await device.size('pieces-00000000.tide')).toBe(before + 31 + 45 + 'f'.length);
    expect(synced).toEqual([]);
    await Promise.all([cache.delete('f', 0, 1), cache.delete('f', 100, 1)]);
    expect(synced).toEqual(['deletes-00000000.tide', 'deletes-00000001.tide']);
  });

  test('a get that waits for the device does not serve what was deleted meanwhile', async () => {
    let gate = Promise.resolve();
    const device = intercepted(nonBlocking(memoryDevice()), async (call, proceed) => {
      if (call === 'read') await gate;
      return proceed();
    });
    const first = await cacheForTest({ device });
    await first.put('f', 0, ascii('abcd'));
    await first.close();
    const cache = await cacheForTest({ device });
    let release!: () => void;
    gate = new Promise((resolve) => (release = resolve));
    const text = textOf(cache, 'f', 0, 4);
    await cache.delete('f', 1, 2);
    release();
    expect(await text).toBe('a..d');
  });

  test('a get that gives the event loop a turn does not serve what was deleted meanwhile', async () => {
    const cache = await cacheForTest();
    await cache.put('f', 0, ascii('a'));
    const texts = Array.from({ length: 1000 }, () => textOf(cache, 'f', 0, 1));
    let isDeleted = false;
    const deleted = cache.delete('f').then(() => (isDeleted = true));
    const late = await Promise.all(texts.map((text) => text.then((t) => (isDeleted ? t : ''))));
    await deleted;
    expect(new Set(late)).toEqual(new Set(['', '.']));
  });

  test('names of any text or bytes stay apart, at the highest offsets', async () => {
    const names = [
      '',
      'a',
      ascii('a'),
      '../../a',
      '\0',
      '\ud800',
      '\ufffd',
      '\ufeffa',
      new Uint8Array(32 * KiB).fill(255),
    ];
    const device = faultyDevice({ seed: 1 });
    const cache = await cacheForTest({ device });
    for (const [i, name] of names.entries()) await cache.put(name, 2 ** 53 - 3, ascii(`-${i}!`));
    for (const name of names) await cache.delete(name, 2 ** 53 - 3, 1);
    device.crash('kill');
    for (const from of ['the log', 'the index']) {
      const again = await cacheForTest({ device: device.restart() });
      const texts = await Promise.all(names.map((name) => textOf(again, name, 2 ** 53 - 4, 4)));
      expect(texts, from).toEqual(names.map((_, i) => `..${i}!`));
      await again.close();
    }
  });

  test("the caller's buffers are its own, before and after a call", async () => {
    const cache = await cacheForTest({ device: slow(nonBlocking(memoryDevice())) });
    const bytes = Buffer.from('abc');
    const put = cache.put('f', 0, bytes);
    bytes.fill(0);
    await put;
    (await cache.get('f', 0, 3)).data.fill(0);
    expect(await textOf(cache, 'f', 0, 3)).toBe('abc');
  });
});

describe('the device', () => {
  test('is not read by a reopen, and only a little by a small get in a huge put', async () => {
    const { device, meter } = metered();
    const bytes = noise(2 * MiB);
    const first = await cacheForTest({ device });
    await first.put('f', 0, bytes);
    await first.close();
    const cache = await cacheForTest({ device });
    expect(meter.bytes).toBeLessThan(100);
    expect((await cache.get('f', MiB + 7, 9)).data).toEqual(bytes.slice(MiB + 7, MiB + 16));
    expect(meter.bytes).toBeLessThan(65 * KiB);
    expect(same((await cache.get('f', 0, 2 * MiB)).data, bytes)).toBe(true);
    expect(meter.mostInFlight).toBeGreaterThan(4);
  });

  test('gives 1,000 adjacent pieces in a few reads once they are compacted', async () => {
    const { device, meter } = metered();
    const bytes = noise(100_000);
    const first = await cacheForTest({ device });
    for (let i = 0; i < 1000; i++) {
      const at = ((i * 387) % 1000) * 100;
      await first.put('f', at, bytes.subarray(at, at + 100));
      await first.put('other', at, bytes.subarray(0, 10));
    }
    await first.compact();
    await first.close();
    const cache = await cacheForTest({ device });
    meter.reads = 0;
    expect(same((await cache.get('f', 0, bytes.length)).data, bytes)).toBe(true);
    expect(meter.reads).toBe(1);
    expect(cache.stats()).toMatchObject({ pieces: 1002, garbageBytes: 0 });
  });

  test('is read once for a run of small gets in one piece', async () => {
    const cache = await cacheForTest({ scheduler: new ManualClock() });
    const bytes = noise(MiB);
    await cache.put('f', 0, bytes);
    for (let at = 0; at < 128 * KiB; at += 16 * KiB) {
      const { data } = await cache.get('f', at, 16 * KiB);
      expect(same(new Uint8Array(data.buffer), bytes.subarray(at, at + 16 * KiB))).toBe(true);
      expect(data.constructor).toBe(Uint8Array);
    }
    expect(cache.stats().deviceReads).toBe(2);
  });

  test('is read by blocking only while it answers quickly', async () => {
    const scheduler = new ManualClock();
    const inner = memoryDevice();
    let [latencyMs, blocked] = [0, 0];
    const read: NonNullable<typeof inner.blocking>['read'] = (...args) => {
      blocked++;
      scheduler.jump(latencyMs);
      return inner.blocking!.read(...args);
    };
    const device = { ...inner, blocking: { ...inner.blocking!, read } };
    const cache = await cacheForTest({ device, scheduler, memorySize: '16 KiB' });
    await cache.put('f', 0, ascii('a'.repeat(30 * KiB)));
    const getFromTwoPieces = async () => {
      for (let i = 0; i < 10; i++) expect(await textOf(cache, 'f', (i % 2) * 8 * KiB, 1)).toBe('a');
    };
    await getFromTwoPieces();
    expect(blocked).toBe(10);
    latencyMs = 10;
    await getFromTwoPieces();
    expect(blocked).toBe(12);
  });

  test('when full, leaves the cache readable and is reported once, also after a reopen', async () => {
    let isFull = false;
    const device = faultyDevice({
      seed: 1,
      fault: ({ method }) => (isFull && method === 'append' ? 'fail' : undefined),
    });
    const cache = await cacheForTest({ device });
    await cache.put('f', 0, ascii('ab'));
    isFull = true;
    await expect(cache.put('g', 0, ascii('x'))).rejects.toMatchObject({ code: 'IO' });
    async function expectToReadOnly(each: typeof cache): Promise<void> {
      expect(await each.read('f', 0, 3, async () => ascii('c'))).toEqual(ascii('abc'));
      await expect(each.delete('f')).rejects.toMatchObject({ code: 'IO' });
      await each.close();
      expect(each.seen.filter(({ type }) => type !== 'discard')).toMatchObject([
        { type: 'error', error: { code: 'IO' } },
      ]);
    }
    await expectToReadOnly(cache);
    await expectToReadOnly(await cacheForTest({ device }));
    isFull = false;
    const recovered = await cacheForTest({ device });
    await recovered.put('f', 2, ascii('d'));
    expect(await textOf(recovered, 'f', 0, 3)).toBe('abd');
  });
});

describe('misuse', () => {
  test.for<[string, unknown[], string]>([
    ['get', ['f', -1, 1], 'INVALID_VALUE'],
    ['get', ['f', 0.5, 1], 'INVALID_VALUE'],
    ['get', ['f', 0, NaN], 'INVALID_VALUE'],
    ['get', ['f', 0], 'INVALID_VALUE'],
    ['get', ['f', 0, 256 * MiB + 1], 'TOO_LARGE'],
    ['get', ['f', 2 ** 53, 1], 'TOO_LARGE'],
    ['get', [7, 0, 1], 'INVALID_KEY'],
    ['get', ['é'.repeat(16 * KiB + 1), 0, 1], 'TOO_LARGE'],
    ['put', ['f', 2 ** 53 - 1, ascii('ab')], 'TOO_LARGE'],
    ['put', ['f', '0', ascii('x')], 'INVALID_VALUE'],
    ['put', ['f', 0, 'text'], 'INVALID_VALUE'],
    ['delete', ['f', 0, -1], 'INVALID_VALUE'],
    ['delete', ['f', 0, null], 'INVALID_VALUE'],
    ['delete', ['f', 2 ** 54], 'TOO_LARGE'],
    ['delete', [], 'INVALID_KEY'],
    ['read', ['f', 0, 1], 'INVALID_VALUE'],
  ])('a bad argument to %s is refused and changes nothing (%#)', async ([method, args, code]) => {
    const cache: any = await cacheForTest();
    await cache.put('f', 0, ascii('a'));
    const before = cache.stats();
    await expect(cache[method](...args)).rejects.toMatchObject({ code });
    expect(cache.stats()).toEqual(before);
  });

  test('bad options, a second owner and a call after close each have their error code', async () => {
    const device = memoryDevice();
    await expect(openRangeCache({ path: undefined })).rejects.toThrow(/path is undefined/);
    await expect(openRangeCache({ maxGarbageRatio: 1 })).rejects.toMatchObject({
      code: 'INVALID_OPTIONS',
    });
    const cache = await cacheForTest({ device });
    await expect(openRangeCache({ device })).rejects.toMatchObject({ code: 'LOCKED' });
    await cache.close();
    await expect(cache.get('f', 0, 1)).rejects.toMatchObject({ code: 'CLOSED' });
  });

  test('opening a store as a cache, or a cache as a store, changes neither', async () => {
    const [stored, cached] = [tempDirectory(), tempDirectory()];
    const cache = await cacheForTest(cached);
    await cache.put('f', 0, ascii('a'));
    await cache.close();
    const store = await open(stored);
    await store.set('a', 1);
    await expect(store.backup(cached)).rejects.toThrow('range cache');
    await store.close();
    const contents = () =>
      [stored, cached].map((path) =>
        readdirSync(path)
          .filter((name) => name.endsWith('.tide'))
          .map((name) => [name, readFileSync(join(path, name))]),
      );
    const before = contents();
    await expect(openRangeCache(stored)).rejects.toThrow('holds a store, not a range cache');
    for (const onCorruption of ['fail', 'discard'] as const) {
      await expect(open({ path: cached, onCorruption })).rejects.toThrow(
        'holds a range cache, not a store',
      );
    }
    expect(contents()).toEqual(before);
  });
});
