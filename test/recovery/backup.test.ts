import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Progress } from 'tidelog';
import { nullDevice } from 'tidelog/devices';
import { describe, expect, it } from 'vitest';
import { intercepted, nonBlocking } from '../support/devices.js';
import { collect, contents, openForTest, TINY } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { Disk, fill } from './disk.js';

async function filled(count = 600) {
  const disk = new Disk();
  const store = await disk.open(TINY);
  fill(store, 0, count);
  return { disk, store, target: new Disk() };
}

/** A target that runs `before` ahead of each append. */
const watched = (target: Disk, before: () => unknown) =>
  intercepted(nonBlocking(target.device), async (call, proceed) => {
    if (call === 'append') await before();
    return proceed();
  });

describe('backup', () => {
  it('copies every write before it to a directory, as a store of its own', async () => {
    const { store } = await filled();
    await store.checkpoint({ keep: true });
    store.deleteSync(5);
    const path = tempDirectory();
    writeFileSync(join(path, 'notes.txt'), 'mine');
    const events = collect(store.events$);
    await store.backup(path);

    const copy = await openForTest(path);
    expect(await contents(copy)).toEqual(await contents(store));
    expect(await copy.checkpoints()).toEqual([]);
    await copy.set('only in the copy', 1);
    await copy.commit();
    expect(await store.has('only in the copy')).toBe(false);
    expect(readFileSync(join(path, 'notes.txt'), 'utf8')).toBe('mine');
    const { done, total } = (events as Progress[]).findLast(({ task }) => task === 'backup')!;
    expect([done, total > 0]).toEqual([total, true]);
  });

  it.each([0, 600])('copies a store of %i keys that was then cleared', async (count) => {
    const { store, target } = await filled(count);
    await store.clear();
    await store.backup(target.device);
    expect(await target.recovered()).toEqual(new Map());
  });

  it('holds one moment while the store is rewritten, cleared and committed', async () => {
    const { disk, store, target } = await filled(11_000);
    const expected = await contents(store);
    let rounds = 0;
    const device = watched(target, async () => {
      await store.clear();
      fill(store, 0, 20, `round ${++rounds}`);
      await store.commit();
    });
    await store.backup(device);
    expect(rounds).toBeGreaterThan(10);
    expect(await target.recovered()).toEqual(expected);
    await store.commit();
    expect(disk.names('log').length).toBeLessThan(3);
  });

  it('is finished by close', async () => {
    const { store, target } = await filled();
    await Promise.all([store.backup(target.device), store.close()]);
    expect((await target.recovered()).size).toBe(600);
  });

  it('leaves, if cut short, a copy that cannot pass for a store', async () => {
    const { store, target } = await filled();
    const partial: Disk[] = [];
    await store.backup(watched(target, () => partial.push(target.copy())));
    expect(partial.length).toBeGreaterThan(4);
    for (const disk of partial.slice(1)) {
      await expect(disk.open()).rejects.toMatchObject({ code: 'CORRUPT' });
    }
  });

  it('gives IO when the target fails, clears it for another try, and goes on writing', async () => {
    const { store, target } = await filled();
    let appends = 0;
    const device = watched(target, () => ++appends === 4 && Promise.reject(new Error('full')));
    await expect(store.backup(device)).rejects.toMatchObject({ code: 'IO' });
    expect(target.names()).toEqual([]);
    await store.set('after', 1);
    await store.backup(device);
    expect(await target.recovered()).toEqual(await contents(store));
  });

  it('refuses to copy damage, and names the file', async () => {
    const { disk, store, target } = await filled();
    const [name] = disk.names('log');
    disk.flipBit(name, 1000);
    await expect(store.backup(target.device)).rejects.toMatchObject({
      code: 'CORRUPT',
      message: expect.stringContaining(name),
    });
    expect(target.names()).toEqual([]);
  });

  it('never writes over another store, open or closed, or over itself', async () => {
    const { disk, store, target } = await filled();
    const other = await target.open();
    for (const { device } of [disk, target]) {
      await expect(store.backup(device)).rejects.toMatchObject({ code: 'LOCKED' });
    }
    await other.close();
    const before = target.copy();
    await expect(store.backup(target.device)).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
    expect(target.files).toEqual(before.files);
  });

  it('refuses a directory of partitions, where the copy could not be opened', async () => {
    const { store, target } = await filled(1);
    target.files.set('partitions.json', Buffer.from('{}'));
    await expect(store.backup(target.device)).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
    expect(target.names()).toEqual(['partitions.json']);
  });

  it.each(['', undefined, 7, {}])('refuses %j as a target', async (target) => {
    const { store } = await filled(1);
    await expect(store.backup(target as string)).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
  });

  it('refuses a store that keeps no log', async () => {
    const store = await openForTest({ device: nullDevice() });
    const copying = store.backup(new Disk().device);
    await expect(copying).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
  });

  it('refuses a target that would keep nothing', async () => {
    const { store } = await filled(1);
    await expect(store.backup(nullDevice())).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
  });
});
