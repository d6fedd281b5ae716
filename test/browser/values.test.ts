import { expect, test } from 'vitest';
import { describeInChromium, useChromium } from './browser.js';

describeInChromium('values in Chromium', () => {
  const { newTab } = useChromium(new URL('page/values.ts', import.meta.url));

  test('Blobs, regular expressions, URLs and errors read back equal after a reload', async () => {
    const tab = await newTab();
    const written = await tab.evaluate("write('alone')");
    await tab.reload();
    expect(await tab.evaluate("read('alone')")).toEqual(written);
  });

  test("they pass from one tab to a shared store's owner", async () => {
    const [owner, member] = [await newTab(), await newTab()];
    await owner.evaluate("storeOf('shared').then(() => {})");
    const written = await member.evaluate("write('shared')");
    expect(await owner.evaluate("read('shared')")).toEqual(written);
  });

  test("a frame's values are stored, and a File that has gone fails only its own call", async () => {
    const tab = await newTab();
    const [read, expected] = await tab.evaluate<unknown[]>('fromFrame()');
    expect(read).toEqual(expected);
    expect(await tab.evaluate('removedFile()')).toEqual([undefined, 'INVALID_VALUE', 1]);
  });
});
