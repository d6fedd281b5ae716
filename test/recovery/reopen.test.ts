import type { Progress } from 'tidelog';
import { describe, expect, it, vi } from 'vitest';
import { contents, TINY } from '../support/stores.js';
import { Disk, fill } from './disk.js';

/** Opens a copy, and gives what it reported on the way. The total is the log that it replayed. */
async function reopened(disk: Disk, options = {}) {
  const steps: Progress[] = [];
  const store = await disk.copy().open({ ...options, onProgress: (step) => steps.push(step) });
  return { store, steps, replayedBytes: steps.at(-1)!.total };
}

describe('replay', () => {
  it('reports its progress, and is not needed after a close', async () => {
    const disk = new Disk();
    const store = await disk.open();
    fill(store, 0, 12_000);
    await store.commit();
    const { steps } = await reopened(disk);
    const total = store.log.tailAddress;
    expect(steps.length).toBeGreaterThan(2);
    expect(steps).toEqual(steps.toSorted((a, b) => a.done - b.done));
    expect(steps.at(-1)).toEqual({ task: 'recover', done: total, total });
    await store.close();
    expect((await reopened(disk)).replayedBytes).toBe(0);
  });

  it('starts at an index checkpoint, and finds every key though the index has since grown', async () => {
    const disk = new Disk();
    const store = await disk.open();
    fill(store, 0, 1000);
    await store.commit();
    await store.checkpoint({ index: true });
    const [from, { indexBytes }] = [store.log.tailAddress, store.stats()];
    for (let key = 500; store.stats().indexBytes < 2 * indexBytes; key += 500) {
      fill(store, key, key + 500, 'second');
    }
    await store.commit();
    const recovered = await reopened(disk);
    expect(recovered.replayedBytes).toBe(store.log.tailAddress - from);
    expect(await contents(recovered.store)).toEqual(await contents(store));
  });

  it('is bounded by index checkpoints that the store takes itself', async () => {
    const disk = new Disk();
    const store = await disk.open(TINY);
    for (let round = 0; round < 100; round++) {
      fill(store, 0, 100, `round ${round}`);
      await store.commit();
    }
    const recovered = await reopened(disk, TINY);
    expect(recovered.replayedBytes).toBeLessThan(store.log.tailAddress / 4);
    expect(await contents(recovered.store)).toEqual(await contents(store));
  });

  it('releases the store if onProgress throws', async () => {
    const disk = new Disk();
    const store = await disk.open();
    fill(store, 0, 10);
    await store.close();
    const onProgress = () => {
      throw new Error('Stop');
    };
    await expect(disk.open({ onProgress })).rejects.toThrow('Stop');
    expect(await (await disk.open()).count()).toBe(10);
  });
});

describe('after a reopen', () => {
  it.each(['close', 'commit'] as const)(
    'a store that fits in memory makes no device reads, following a %s',
    async (ending) => {
      const disk = new Disk();
      const store = await disk.open();
      fill(store, 0, 5000);
      await store[ending]();
      const recovered = await disk.copy().open({ memorySize: '1 MiB' });
      const { deviceReads } = recovered.stats();
      for (let key = 0; key < 5000; key++) recovered.getSync(key);
      expect([await recovered.count(), recovered.stats().deviceReads]).toEqual([5000, deviceReads]);
    },
  );

  it('a large store finishes returning to memory while it is in use', async () => {
    const disk = new Disk();
    const store = await disk.open({ segmentSize: '1 MiB' });
    for (let key = 0; key < 200; key++) store.setSync(key, new Uint8Array(100_000).fill(key));
    await store.close();
    const recovered = await disk.open();
    recovered.setSync(0, 'rewritten');
    await vi.waitFor(() => expect(recovered.log.headAddress).toBe(0), { timeout: 20_000 });
    const { deviceReads } = recovered.stats();
    expect(recovered.getSync(0)).toBe('rewritten');
    expect((recovered.getSync(1) as Uint8Array).at(-1)).toBe(1);
    expect(recovered.stats().deviceReads).toBe(deviceReads);
  });

  it('a store larger than memory holds its newest records, within the bound', async () => {
    const disk = new Disk();
    const store = await disk.open();
    fill(store, 0, 5000);
    await store.close();
    const recovered = await disk.open({ memorySize: '128 KiB' });
    const { deviceReads, memoryBytes } = recovered.stats();
    for (let key = 4500; key < 5000; key++) recovered.getSync(key);
    expect(memoryBytes).toBeLessThanOrEqual(128 * 1024);
    expect(recovered.stats().deviceReads).toBe(deviceReads);
    expect(recovered.getSync(0)).toMatch(/^first 0\./);
    expect(recovered.stats().deviceReads).toBe(deviceReads + 1);
  });
});
