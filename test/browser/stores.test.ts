import type { Page } from 'playwright-core';
import { describe, expect, test } from 'vitest';
import {
  describeInChromium,
  kill,
  limitQuota,
  remote,
  startWorker,
  useChromium,
} from './browser.js';

const SEED = Number(process.env.MODEL_SEED ?? 1);
const RUNS = Math.ceil(Number(process.env.MODEL_RUNS ?? 25) / 5);
const SMALL = { memorySize: '256 KiB', segmentSize: '256 KiB' };
const MANUAL = { commitInterval: false } as const;

const refusal = (code: string, advice = /./) => ({ code, message: expect.stringMatching(advice) });

describeInChromium('in Chromium', () => {
  const { newTab } = useChromium(new URL('page/main.ts', import.meta.url));

  describe.each(['indexedDbDevice', 'opfsDevice'])('on %s', (kind) => {
    const enter = async (page: Page) =>
      remote(kind === 'opfsDevice' ? await startWorker(page) : page);

    test('the device passes the conformance suite', async () => {
      const tab = await enter(await newTab());
      expect(await tab.runConformance(kind)).toEqual([]);
    });

    test('a store behaves as a Map', { timeout: RUNS * 12_000 }, async () => {
      const tab = await enter(await newTab());
      await expect(tab.runModel(kind, SEED, RUNS)).resolves.toBeUndefined();
    });

    test('a reload finds the data and is not locked out by the previous page', async () => {
      const page = await newTab();
      for (let loads = 1; loads <= 3; loads++) {
        const tab = await enter(page);
        await tab.openOn(kind, 'reload');
        expect(await tab.use('increment', 'loads')).toBe(loads);
        await tab.use('commit');
        await page.reload();
      }
    });

    test('a killed page keeps every commit and no part of a batch', async () => {
      const page = await newTab();
      const writer = await enter(page);
      await writer.openOn(kind, 'killed', SMALL);
      await writer.keepWriting(20);
      await kill(page);

      const tab = await enter(await newTab());
      await tab.openOn(kind, 'killed', SMALL);
      const count = await tab.use('count');
      expect(count).toBeGreaterThanOrEqual(400);
      expect(count % 20).toBe(0);
      expect(await tab.wrongKeys(count)).toEqual([]);
    });

    test('a second tab is LOCKED until the first closes the store', async () => {
      const [first, second] = [await enter(await newTab()), await enter(await newTab())];
      await first.openOn(kind, 'Shared/../name');
      await second.openOn(kind, 'shared/../name');
      await expect(second.openOn(kind, 'Shared/../name')).rejects.toMatchObject(refusal('LOCKED'));
      await first.use('set', 'from', 'the first');
      await first.use('close');
      await second.openOn(kind, 'Shared/../name');
      expect(await second.use('get', 'from')).toBe('the first');
    });

    test('a store holds ten times its memory', async () => {
      const tab = await enter(await newTab());
      await tab.openOn(kind, 'large', SMALL);
      await tab.fill(0, 2700);
      await tab.use('close');
      await tab.openOn(kind, 'large', SMALL);
      expect(await tab.wrongKeys(2700)).toEqual([]);
      expect((await tab.use('stats')).memoryBytes).toBeLessThanOrEqual(256 * 1024);
    });
  });

  test('a page commits when it is hidden', async () => {
    const page = await newTab();
    await remote(page).openPlain({ path: 'hidden', ...MANUAL });
    await remote(page).use('set', 'draft', 'kept');
    await remote(page).hideAndAwaitCommit();
    await kill(page);
    const tab = remote(await newTab());
    await tab.openPlain('hidden');
    expect(await tab.use('get', 'draft')).toBe('kept');
  });

  test("a write made by the app's own listener as the page hides is committed", async () => {
    const page = await newTab();
    const tab = remote(page);
    await tab.openPlain({ path: 'listener', ...MANUAL });
    await tab.setWhenHidden('draft', 'kept');
    await tab.hideAndAwaitCommit();
    await kill(page);
    const next = remote(await newTab());
    await next.openPlain('listener');
    expect(await next.use('get', 'draft')).toBe('kept');
  });

  test('a page commits as soon as it begins to reload', async () => {
    const page = await newTab();
    await remote(page).openPlain({ path: 'unsaved', ...MANUAL });
    await remote(page).use('set', 'draft', 'kept');
    await remote(page).logCommits();
    // Holding back the next page keeps this from being a race.
    const committed = page.waitForEvent('console', (line) => line.text() === 'commit');
    await page.route(page.url(), (route) => committed.then(() => route.continue()));
    await page.reload();
    await remote(page).openPlain('unsaved');
    expect(await remote(page).use('get', 'draft')).toBe('kept');
  });

  test('a blocking call that needs IndexedDB is refused with WOULD_BLOCK', async () => {
    const tab = remote(await newTab());
    await tab.openPlain({ path: 'blocking', ...SMALL });
    await tab.fill(0, 600);
    await expect(tab.use('getSync', 0)).rejects.toMatchObject(refusal('WOULD_BLOCK'));
  });

  test('a blocking loop on OPFS makes and frees files, and compaction gives space back', async () => {
    const worker = remote(await startWorker(await newTab()));
    const before = await worker.usedBytes();
    await worker.openOn('opfsDevice', 'loop', { ...SMALL, compaction: { keepRecent: 0 } });
    const { isRight, beginAddress } = await worker.churnBlocking(500, 40);
    expect(isRight).toBe(true);
    expect(beginAddress).toBeGreaterThan(10e6);
    await worker.use('compact');
    await worker.use('close');
    expect((await worker.usedBytes()) - before).toBeLessThan(3e6);
  });

  test.for([
    { tables: ['table-0', 'table-1'], at: 20, code: 'CORRUPT' },
    { tables: ['table-1'], at: 4, code: 'UNSUPPORTED_FORMAT' },
  ])('a table in OPFS that cannot be read gives $code', async ({ tables, at, code }) => {
    const worker = remote(await startWorker(await newTab()));
    await worker.openOn('opfsDevice', `at-${at}`);
    await worker.use('close');
    await worker.overwrite(`at-${at}`, tables, at, [9]);
    await expect(worker.openOn('opfsDevice', `at-${at}`)).rejects.toMatchObject(refusal(code));
  });

  test.for(['table-0', 'table-1'])('a store in OPFS survives a torn %s', async (table) => {
    const worker = remote(await startWorker(await newTab()));
    await worker.openOn('opfsDevice', table);
    await worker.fill(0, 10);
    await worker.use('close');
    await worker.overwrite(table, [table], 20, [9]);
    await worker.openOn('opfsDevice', table);
    expect(await worker.wrongKeys(10)).toEqual([]);
  });

  test('a database of a newer format gives UNSUPPORTED_FORMAT', async () => {
    const tab = remote(await newTab());
    await tab.upgradeDatabase('newer');
    await expect(tab.openPlain('newer')).rejects.toMatchObject(refusal('UNSUPPORTED_FORMAT'));
  });

  test('a device that cannot work in a page says what to use instead', async () => {
    const tab = remote(await newTab());
    for (const [kind, name, advice] of [
      ['fileDevice', 'data', /indexedDbDevice/],
      ['opfsDevice', 'data', /dedicated worker/],
      ['indexedDbDevice', '', /not empty/],
    ] as const) {
      await expect(tab.openOn(kind, name)).rejects.toMatchObject(
        refusal('INVALID_OPTIONS', advice),
      );
    }
  });

  test('an insecure page is told to use HTTPS, and still has a store in memory', async () => {
    const page = await newTab();
    const site = page.url();
    await page.route('http://insecure.test/**', async (route) => {
      const response = await fetch(new URL(new URL(route.request().url()).pathname, site));
      const contentType = response.headers.get('content-type')!;
      await route.fulfill({ contentType, body: await response.text() });
    });
    await page.goto('http://insecure.test/');
    const tab = remote(page);
    await expect(tab.openPlain('notes')).rejects.toMatchObject(refusal('INVALID_OPTIONS', /HTTPS/));
    await tab.openPlain();
    expect(await tab.use('increment', 'n')).toBe(1);
  });

  // An origin of its own, because Chromium remembers for a while how much space one had.
  test.for(['indexedDbDevice', 'opfsDevice'])(
    'a full quota on %s is IO and loses nothing committed',
    async (kind) => {
      const page = await newTab();
      await page.goto(page.url().replace('127.0.0.1', `${kind.toLowerCase()}.localhost`));
      // Chromium sets a mebibyte aside for each open file in OPFS.
      const lift = await limitQuota(page, kind === 'opfsDevice' ? 6e6 : 2e6);
      const tab = remote(kind === 'opfsDevice' ? await startWorker(page) : page);
      await tab.openOn(kind, 'quota', SMALL);
      const { committed, code } = await tab.fillUntilRefused();
      expect(code).toBe('IO');
      expect(committed).toBeGreaterThan(0);
      expect(await tab.wrongKeys(committed)).toEqual([]);
      await expect(tab.use('set', 'more', 1)).rejects.toMatchObject(refusal('IO', /quota|space/i));
      await tab.use('close').catch(() => undefined);

      await tab.openOn(kind, 'quota', SMALL);
      expect(await tab.wrongKeys(committed)).toEqual([]);
      await tab.use('close');

      await lift();
      await tab.openOn(kind, 'quota', SMALL);
      expect(await tab.wrongKeys(committed)).toEqual([]);
      await tab.use('set', 'more', 1);
      await tab.use('close');
    },
  );
});
