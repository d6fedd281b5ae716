import { expect, test } from 'vitest';
import { describeInChromium, kill, useChromium } from '../browser/browser.js';
import { noise } from './caches.js';
import { type Behavior, FAULTS, Origin, QUIRKS } from './origin.js';

const FILE = noise(100_000);
const base64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64');

describeInChromium('in Chromium', () => {
  const { newTab } = useChromium(new URL('page.ts', import.meta.url));

  test('puts and deletes in IndexedDB outlive a killed tab', async () => {
    const first = await newTab();
    await first.evaluate(`(async () => {
      const cache = await openRangeCache('media');
      await cache.put('f', 0, new Uint8Array(200_000).fill(1));
      await cache.compact();
      await cache.delete('f', 131_070, 3);
      await cache.put('f', 131_072, Uint8Array.of(2, 3));
    })()`);
    await kill(first);
    const second = await newTab();
    const found = await second.evaluate(`(async () => {
      const cache = await openRangeCache('media');
      const { data, missing } = await cache.get('f', 131_069, 6);
      await cache.close();
      return { data: [...data], missing, databases: (await indexedDB.databases()).map((d) => d.name) };
    })()`);
    expect(found).toEqual({
      data: [1, 0, 0, 2, 3, 1],
      missing: [{ start: 131_070, end: 131_072 }],
      databases: ['tidelog:media'],
    });
  });

  test('url reads from each quirky origin, and from IndexedDB once they are down', async () => {
    const origins = await Promise.all(QUIRKS.map((quirk) => Origin.start(FILE, quirk)));
    const readAll = `(async () => {
      const cache = await openRangeCache('quirks');
      const results = [];
      for (const url of ${JSON.stringify(origins.map(({ url }) => url))}) {
        const file = await cache.url(url);
        results.push([await base64(await file.read(50_001, 40_000)), await base64(file.stream()), file.size]);
      }
      await cache.close();
      return results;
    })()`;
    const expected = origins.map(() => [
      base64(FILE.subarray(50_001, 90_001)),
      base64(FILE),
      FILE.length,
    ]);
    expect(await (await newTab()).evaluate(readAll)).toEqual(expected);
    for (const origin of origins) origin.stop();
    expect(await (await newTab()).evaluate(readAll)).toEqual(expected);
  });

  test('url caches nothing from a faulty origin, reads ahead, and notices a change', async () => {
    const origin = await Origin.start(noise(2 ** 20 + 10));
    const page = await newTab();
    const open = `cache.url('${origin.url}').then((opened) => void (globalThis.file = opened))`;
    const read = (offset: number) =>
      page.evaluate(`file.read(${offset}, 5).then(base64, (error) => error.reason)`);
    await page.evaluate(`openRangeCache().then((opened) => void (globalThis.cache = opened))`);
    await page.evaluate(open);
    for (const [fault, reason] of Object.entries(FAULTS)) {
      origin.behavior = fault as Behavior;
      // Chromium refuses a compressed part by itself, as a network error.
      expect(await read(7), fault).toBe(fault === 'compresses the body' ? 'unreachable' : reason);
    }
    origin.behavior = 'behaves';
    expect(await read(7)).toBe(base64(origin.file.subarray(7, 12)));

    Object.assign(origin, { file: origin.file.toReversed(), validators: { etag: '"2"' } });
    expect(await read(100)).toBe('changed');
    origin.requests.length = 0;
    await page.evaluate(open);
    await page.evaluate(`(async () => {
      for (let at = 0; at < 2 ** 20; at += 4096) await file.read(at, 4096);
    })()`);
    expect(origin.requests.length).toBeLessThanOrEqual(10);
    expect(await read(7)).toBe(base64(origin.file.subarray(7, 12)));
  });
});
