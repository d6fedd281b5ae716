import { expect, test } from 'vitest';
import { describeInChromium, kill, useChromium } from '../browser/browser.js';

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
});
