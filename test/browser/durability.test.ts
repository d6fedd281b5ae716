import { expect, test } from 'vitest';
import { describeInChromium, kill, remote, startWorker, useChromium } from './browser.js';

describeInChromium('durability in Chromium', () => {
  const { newTab } = useChromium(new URL('page/main.ts', import.meta.url));

  test.for([
    ...['interval', 'process', 'disk'].map((level) => ['indexedDbDevice', level, 'closes']),
    ['indexedDbDevice', 'process', 'crashes'],
    ['opfsDevice', 'process', 'crashes'],
  ])(
    "on %s under '%s', what was promised survives when the tab %s",
    async ([kind, durability, ending]) => {
      const name = `${kind}-${durability}-${ending}`;
      async function enter() {
        const page = await newTab();
        return { page, tab: remote(kind === 'opfsDevice' ? await startWorker(page) : page) };
      }
      const { page, tab } = await enter();
      // With no timer, only the writes' own durability can save them.
      await tab.openOn(
        kind,
        name,
        durability === 'interval' ? {} : { durability, commitInterval: false },
      );
      await tab.fill(0, durability === 'interval' ? 1 : 20);
      if (durability === 'interval') {
        await expect.poll(async () => (await tab.use('stats')).commits, { interval: 5 }).toBe(1);
      }
      await (ending === 'crashes' ? kill(page) : page.close({ runBeforeUnload: false }));

      const next = await enter();
      await next.tab.openOn(kind, name);
      expect(await next.tab.wrongKeys(durability === 'interval' ? 1 : 20)).toEqual([]);
      await next.page.close();
    },
  );

  test('a page cannot block for a durable write, and another can read beside it', async () => {
    const [writer, reader] = [remote(await newTab()), remote(await newTab())];
    await writer.openOn('indexedDbDevice', 'beside', { durability: 'process' });
    await writer.fill(0, 5);
    await expect(writer.use('setSync', 'a', 1)).rejects.toMatchObject({ code: 'WOULD_BLOCK' });
    await reader.openOn('indexedDbDevice', 'beside', { readOnly: true });
    expect([await reader.wrongKeys(5), await reader.use('count')]).toEqual([[], 5]);
    await expect(reader.use('set', 'a', 1)).rejects.toMatchObject({ code: 'READ_ONLY' });
  });
});
