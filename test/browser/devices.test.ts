import type { Page } from 'playwright-core';
import { describe, expect, test, vi } from 'vitest';
import {
  describeInChromium,
  kill,
  limitQuota,
  remote,
  startWorker,
  useChromium,
} from './browser.js';

const MANUAL = { commitInterval: false } as const;
const LOST = { code: 'IO', failureKind: 'permanent' };

describeInChromium('devices in Chromium', () => {
  const { newTab } = useChromium(new URL('page/main.ts', import.meta.url));
  const twoTabs = async () => [remote(await newTab()), remote(await newTab())];

  describe('an owner that has lost its lock', () => {
    test.for([
      { kind: 'indexedDbDevice', scheme: 'indexeddb', isTold: true },
      { kind: 'indexedDbDevice', scheme: 'indexeddb', isTold: false },
      { kind: 'opfsDevice', scheme: 'opfs', isTold: true },
    ])("cannot commit over the next owner's data: %j", async ({ kind, scheme, isTold }) => {
      const name = `stolen-${isTold}`;
      const enter = async (page: Page) =>
        remote(scheme === 'opfs' ? await startWorker(page) : page);
      const first = await enter(await newTab());
      if (!isTold) await first.releaseLocksSilently();
      await first.openOn(kind, name, MANUAL);
      await first.fill(0, 1);
      await first.use('commit');

      const page = await newTab();
      const second = await enter(page);
      await second.stealLock(`tidelog:${scheme}:${name}`);
      await second.openOn(kind, name, MANUAL);
      await second.fill(1, 6);
      await second.use('commit');
      await page.close();

      const late = first.use('set', 'late', 1).then(() => first.use('commit'));
      await expect(late).rejects.toMatchObject({
        code: 'IO',
        message: expect.stringMatching(/taken over/),
      });
      await first.use('close').catch(() => undefined);
      await first.openOn(kind, name);
      expect(await first.wrongKeys(6)).toEqual([]);
      expect(await first.use('count')).toBe(6);
    });

    test.for(['flush', 'sync', 'remove', 'read'])(
      'is stopped by the token in a %s',
      async (call) => {
        const [first, second] = await twoTabs();
        await first.releaseLocksSilently();
        await first.lockDevice(call);
        for (const file of ['cold', 'a']) {
          await first.appendText(file, 'first');
          await first.onDevice('sync', file);
        }
        await second.lockDevice(call, { steal: true });
        await second.appendText('a', ', second');
        await second.onDevice('sync', 'a');

        const attempt = async () => {
          if (call === 'read') return first.readText('cold');
          await (call === 'remove'
            ? first.onDevice('remove', 'a')
            : first.appendText('a', ', late'));
          return first.onDevice(call === 'flush' ? 'flush' : 'sync', 'a');
        };
        await expect(attempt()).rejects.toMatchObject(LOST);
        expect(await first.whenLost()).toMatch(/taken over/);
        await first.onDevice('unlock');
        await first.openView(call);
        expect(await first.readText('a')).toBe('first, second');
      },
    );

    test('on OPFS still keeps a second owner out, if it was not told', async () => {
      const first = remote(await startWorker(await newTab()));
      const second = remote(await startWorker(await newTab()));
      await first.releaseLocksSilently();
      await first.openOn('opfsDevice', 'untold');
      await expect(second.openOn('opfsDevice', 'untold')).rejects.toMatchObject({ code: 'LOCKED' });
    });
  });

  test('a lock can be stolen from a frozen tab, which hears of it when it resumes', async () => {
    const page = await newTab();
    const [first, second] = [remote(page), remote(await newTab())];
    await first.lockDevice('frozen');
    await first.appendText('a', 'flushed');
    await first.onDevice('flush');
    const session = await page.context().newCDPSession(page);
    await session.send('Debugger.enable');
    const paused = new Promise((done) => session.once('Debugger.paused', done));
    const resumed = page.evaluate('debugger');
    await paused;

    await expect(second.lockDevice('frozen')).rejects.toMatchObject({ code: 'LOCKED' });
    await second.lockDevice('frozen', { steal: true });
    expect(await second.readText('a')).toBe('flushed');
    await session.send('Debugger.resume');
    await resumed;
    expect(await first.whenLost()).toMatch(/taken over/);
  });

  test('a tab that waits for the lock gets it, and all flushed bytes, when the owner dies', async () => {
    const page = await newTab();
    const [first, second] = [remote(page), remote(await newTab())];
    await first.lockDevice('killed');
    const locking = second.lockDevice('killed', { wait: true });
    await first.appendText('a', 'flushed');
    await first.onDevice('flush');
    await first.appendText('a', ', buffered');
    await kill(page);
    await locking;
    expect(await second.readText('a')).toBe('flushed');
  });

  test('a flush is a relaxed transaction, and the next sync is still a strict one', async () => {
    const tab = remote(await newTab());
    await tab.lockDevice('durability');
    await tab.appendText('a', 'text');
    await tab.takeDurabilities();
    for (const call of ['flush', 'flush', 'sync', 'sync', 'flush']) await tab.onDevice(call, 'a');
    expect(await tab.takeDurabilities()).toEqual(['relaxed', 'strict']);
    expect(await tab.listFilesDirectly('durability')).toEqual([['a', 4]]);
  });

  test('a store reconnects when the browser closes its connection', async () => {
    const tab = remote(await newTab());
    await tab.openPlain({ path: 'closed', memorySize: '256 KiB', ...MANUAL });
    await tab.fill(0, 400);
    await tab.closeConnections();
    await tab.use('commit');
    await tab.closeConnections();
    expect(await tab.wrongKeys(400)).toEqual([]);
    await tab.use('close');
    await tab.openPlain('closed');
    expect(await tab.wrongKeys(400)).toEqual([]);
  });

  test.for(['connected', 'disconnected', 'replaced'])(
    'an owner does not write to a database that was deleted: %s',
    async (state) => {
      const [first, second] = await twoTabs();
      await first.releaseLocksSilently();
      await first.lockDevice(state);
      await first.appendText('a', 'lost');
      if (state !== 'connected') await first.closeConnections();
      await second.deleteDatabase(state);
      if (state === 'replaced') await second.lockDevice(state);
      await expect(first.onDevice('sync', 'a')).rejects.toMatchObject(LOST);
      await second.openView(state);
      expect(await second.onDevice('list')).toEqual([]);
      expect((await second.databaseNames()).includes(`tidelog:${state}`)).toBe(
        state === 'replaced',
      );
    },
  );

  test('a sync that exceeds the quota can be retried', async () => {
    const page = await newTab();
    // An origin of its own, because Chromium remembers for a while how much space one had.
    await page.goto(page.url().replace('127.0.0.1', 'retry.localhost'));
    const lift = await limitQuota(page, 1e6);
    const tab = remote(page);
    await tab.lockDevice('quota');
    await tab.appendText('a', 'kept');
    await tab.appendRandom('b', 32);
    await expect(tab.onDevice('sync', 'a')).rejects.toMatchObject({
      name: 'QuotaExceededError',
      failureKind: 'transient',
    });
    await lift();
    await tab.onDevice('sync', 'a');
    await tab.openView('quota');
    expect([await tab.readText('a'), await tab.onDevice('size', 'b')]).toEqual(['kept', 2 ** 21]);
  });

  test('with no quota left, a device opens and removes files, and writes once there is room', async () => {
    const page = await newTab();
    await page.goto(page.url().replace('127.0.0.1', 'full.localhost'));
    await limitQuota(page, 3e5);
    const tab = remote(page);
    await tab.lockDevice('full');
    await tab.appendText('a', 'kept');
    await tab.appendRandom('b', 4);
    await tab.onDevice('sync', 'a');
    const lift = await limitQuota(page, 1);
    await tab.appendRandom('c', 4);
    await expect(tab.onDevice('sync', 'c')).rejects.toMatchObject({ name: 'QuotaExceededError' });
    await tab.onDevice('unlock');

    await tab.onDevice('lock');
    await tab.onDevice('remove', 'b');
    await tab.onDevice('sync', 'b');
    expect(await tab.listFilesDirectly('full')).toEqual([['a', 4]]);
    await lift();
    await tab.appendText('a', ', more');
    await tab.onDevice('sync', 'a');
    await tab.openView('full');
    expect(await tab.readText('a')).toBe('kept, more');
  });

  test.for(['indexedDbDevice', 'opfsDevice'])(
    'a store on %s resumes by itself when its quota is raised',
    async (kind) => {
      const page = await newTab();
      await page.goto(page.url().replace('127.0.0.1', `resume-${kind.toLowerCase()}.localhost`));
      const lift = await limitQuota(page, kind === 'opfsDevice' ? 5e6 : 3e5);
      const tab = remote(kind === 'opfsDevice' ? await startWorker(page) : page);
      await tab.openOn(kind, 'resume');
      const { written, code } = await tab.fillUntilRefused();
      expect(code).toBe('IO');
      await lift();
      await vi.waitFor(() => tab.use('set', 'more', 1), 10_000);
      await tab.use('close');
      await tab.openOn(kind, 'resume');
      expect(await tab.wrongKeys(written)).toEqual([]);
      expect(await tab.use('get', 'more')).toBe(1);
    },
  );

  test('a read-only store opens beside the owner in another tab', async () => {
    const [writer, reader] = await twoTabs();
    await writer.openPlain({ path: 'beside', ...MANUAL });
    await writer.fill(0, 100);
    await writer.use('commit');
    await reader.openPlain({ path: 'beside', readOnly: true });
    await writer.fill(100, 110);
    await writer.use('commit');
    expect([await reader.use('count'), await reader.wrongKeys(100)]).toEqual([100, []]);
  });

  test('a page that is busy while it opens a store is not told LOCKED', async () => {
    const tab = remote(await newTab());
    await tab.openThenWork('indexedDbDevice', 'busy', 1200);
    expect(await tab.use('increment', 'n')).toBe(1);
  });
});
