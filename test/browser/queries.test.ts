import { expect, test } from 'vitest';
import { describeInChromium, useChromium } from './browser.js';

describeInChromium('in Chromium', () => {
  const { newTab } = useChromium(new URL('page/queries.ts', import.meta.url));

  test('compareKeys agrees with indexedDB.cmp wherever that accepts both keys', async () => {
    expect(await (await newTab()).evaluate('compareWithIndexedDb(20000)')).toBeGreaterThan(5000);
  });

  test('an index on IndexedDB answers beyond memory, and again after a reload', async () => {
    const tab = await newTab();
    const expected = { keys: [4994, 4987, 4980].map((n) => ['note', n]), count: 5000 };
    expect(await tab.evaluate('newest(5000)')).toMatchObject(expected);
    await tab.reload();
    const again: any = await tab.evaluate('newest(0)');
    expect(again).toMatchObject(expected);
    expect(again.runs).toBeGreaterThan(0);
  });
});
