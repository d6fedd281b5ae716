import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { rollBack } from 'tidelog';
import { describe, expect, it } from 'vitest';
import { contents, openForTest, TINY } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { Disk, fill } from './disk.js';

const REFUSED = { code: 'INVALID_OPTIONS', message: expect.stringContaining('checkpoints()') };

async function rolledBack(disk: Disk, token: string) {
  await rollBack({ device: disk.device }, token);
  return disk.recovered();
}

describe('rollBack', () => {
  it.each(['foldOver', 'snapshot', 'incremental'] as const)(
    'finds 4n in every counter at the nth %s checkpoint, newest first',
    async (type) => {
      const disk = new Disk();
      const store = await disk.open();
      const tokens = [];
      for (let i = 1; i <= 131_072; i++) {
        store.incrementSync(i % 4096);
        if (i % 16_384 === 0) tokens.push((await store.checkpoint({ type, keep: true })).token);
      }
      await store.close();
      for (let n = 8; n >= 1; n--) {
        const held = await rolledBack(disk, tokens[n - 1]);
        expect([held.size, ...new Set(held.values())]).toEqual([4096, 4 * n]);
      }
    },
  );

  it.each([{}, TINY])('gives each token of a chain its own state, given %j', async (options) => {
    const disk = new Disk();
    const store = await disk.open(options);
    const states = new Map();
    for (const [type, from, until] of [
      ['snapshot', 0, 1000],
      ['incremental', 950, 1000],
      ['incremental', 1000, 2000],
    ] as const) {
      fill(store, from, until, type);
      const checkpoint = await store.checkpoint({ type, keep: true, index: true });
      expect(checkpoint.type).toBe(type);
      states.set(checkpoint.token, await contents(store));
    }
    fill(store, 0, 2100, 'later');
    const crashed = disk.copy();
    await store.close();
    for (const [token, state] of states) {
      expect(await rolledBack(crashed.copy(), token)).toEqual(state);
      expect(await rolledBack(disk.copy(), token)).toEqual(state);
    }
  });

  it('keeps an incremental usable when the snapshot under it is dropped', async () => {
    const disk = new Disk();
    const store = await disk.open();
    fill(store, 0, 100);
    const base = await store.checkpoint({ type: 'snapshot', keep: true });
    fill(store, 0, 1, 'second');
    const { token } = await store.checkpoint({ type: 'incremental', keep: true });
    const expected = await contents(store);
    await store.dropCheckpoint(base.token);
    await store.clear();
    await store.close();
    expect(await rolledBack(disk, token)).toEqual(expected);
  });

  it.each(['foldOver', 'snapshot'] as const)(
    'undoes a clear in a directory, takes new writes, and can return to the %s again',
    async (type) => {
      const path = tempDirectory();
      let store = await openForTest({ ...TINY, path });
      fill(store, 0, 400);
      const { token } = await store.checkpoint({ type, keep: true });
      const expected = await contents(store);
      for (const label of ['second', 'third']) {
        await store.clear();
        fill(store, 300, 700, label);
        await store.close();
        await rollBack(path, token);
        store = await openForTest({ ...TINY, path });
        expect(await contents(store)).toEqual(expected);
      }
    },
  );

  it('forgets the later checkpoints and their files, and refuses their tokens', async () => {
    const disk = new Disk();
    const store = await disk.open();
    const earlier = await store.checkpoint({ keep: true });
    store.setSync('a', 1);
    const later = await store.checkpoint({ type: 'snapshot', keep: true });
    await store.close();
    expect(await rolledBack(disk, earlier.token)).toEqual(new Map());
    expect(disk.names('snapshot')).toEqual([]);
    await expect(rolledBack(disk, later.token)).rejects.toMatchObject(REFUSED);
    expect(await (await disk.open()).checkpoints()).toEqual([earlier]);
  });

  it('refuses a token that is unknown, dropped or not kept, and changes nothing', async () => {
    const disk = new Disk();
    const store = await disk.open();
    const dropped = await store.checkpoint({ keep: true });
    await store.dropCheckpoint(dropped.token);
    store.setSync('a', 1);
    const notKept = await store.checkpoint();
    await store.close();
    const before = disk.copy();
    for (const token of [dropped.token, notKept.token, crypto.randomUUID(), '', undefined, {}]) {
      await expect(rolledBack(disk, token as string)).rejects.toMatchObject(REFUSED);
    }
    expect(disk.files).toEqual(before.files);
  });

  it('refuses a store that is open', async () => {
    const disk = new Disk();
    const store = await disk.open();
    const { token } = await store.checkpoint({ keep: true });
    await expect(rolledBack(disk, token)).rejects.toMatchObject({ code: 'LOCKED' });
  });

  it('leaves nothing behind where there is no store', async () => {
    const empty = tempDirectory();
    for (const path of [join(empty, 'mistyped'), join(empty, 'a', 'b'), empty]) {
      await expect(rollBack(path, crypto.randomUUID())).rejects.toMatchObject({
        code: 'INVALID_OPTIONS',
        message: expect.stringContaining(`no store in ${JSON.stringify(path)}`),
      });
    }
    expect(readdirSync(empty).filter((name) => name !== '_lock')).toEqual([]);
  });

  it.each(['snapshot', 'log'])(
    'refuses a checkpoint with a damaged %s file before it gives up the present',
    async (kind) => {
      const disk = new Disk();
      const store = await disk.open(TINY);
      fill(store, 0, 400);
      const { token } = await store.checkpoint({ type: 'snapshot', keep: true });
      await store.clear();
      store.setSync('present', 1);
      await store.close();
      const [name] = disk.names(kind);
      disk.flipBit(name, 1000);
      await expect(rolledBack(disk, token)).rejects.toMatchObject({
        code: 'CORRUPT',
        message: expect.stringContaining(name),
      });
      expect(await disk.recovered()).toEqual(new Map([['present', 1]]));
    },
  );
});
