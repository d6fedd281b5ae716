import type { Key, StoreEvent } from 'tidelog';
import { describe, expect, it } from 'vitest';
import { xxh32 } from '../format/hashes.js';
import { collect, contents, TINY } from '../support/stores.js';
import { Disk, fill } from './disk.js';
import { type Ending, ENDINGS, specimen } from './specimen.js';

const DISCARD = { ...TINY, onCorruption: 'discard' } as const;
const SEGMENT_HEADER_BYTES = 48;
const KINDS = ['manifest', 'log', 'index', 'snapshot'];

type Harm = (disk: Disk, name: string, foreign: Disk) => unknown;
const bytesOf = (disk: Disk, name: string) => disk.files.get(name)!;

const HARMS: Record<string, Harm> = {
  'a flipped bit in its version': (disk, name) => disk.flipBit(name, 8, 1),
  'a flipped bit in its first length': (disk, name) => disk.flipBit(name, 23, 6),
  'a flipped bit in its middle': (disk, name) =>
    disk.flipBit(name, bytesOf(disk, name).length >> 1),
  'its end cut off': (disk, name) => disk.files.set(name, bytesOf(disk, name).subarray(0, -1)),
  'little left': (disk, name) => disk.files.set(name, bytesOf(disk, name).subarray(0, 100)),
  'nothing in it': (disk, name) => disk.files.set(name, Buffer.alloc(0)),
  'no file': (disk, name) => disk.files.delete(name),
  'another store’s bytes': (disk, name, foreign) => disk.files.set(name, bytesOf(foreign, name)),
};

/** A copy of the specimen for each file of a kind and each harm. */
async function* damaged(ending: Ending, kind: string) {
  const [whole, foreign] = [await specimen(ending), await specimen(ending, 'foreign')];
  expect(whole.disk.names(kind)).not.toEqual([]);
  for (const name of whole.disk.names(kind)) {
    for (const [harm, inflict] of Object.entries(HARMS)) {
      const disk = whole.disk.copy();
      inflict(disk, name, foreign.disk);
      // Only the last commit is cut, which is what a torn write does.
      const isTorn =
        ending === 'a crash' && harm === 'its end cut off' && name === disk.names('log').at(-1);
      const held = isTorn ? whole.lastCommit.before : whole.held;
      yield { disk, name, held, whole: whole.disk, what: `${name} with ${harm}` };
    }
  }
}

const bytesReported = (events: StoreEvent[]) =>
  events.reduce((sum, each) => sum + (each.type === 'discard' ? each.until - each.from : 0), 0);

const isOwn = ([key, value]: [Key, unknown]) =>
  new RegExp(`^own \\w+ ${key}\\.+$`).test(`${value}`);

describe.each(ENDINGS)('after %s', (ending) => {
  it.each(KINDS)('a damaged %s file gives the right data or says what to do', async (kind) => {
    for await (const { disk, name, held, whole, what } of damaged(ending, kind)) {
      const store = disk.open(TINY);
      const outcome = await store.then(contents).catch((error) => error);
      if (outcome instanceof Map || kind === 'index') {
        expect.soft(outcome, what).toEqual(held);
        continue;
      }
      const named = disk.files.has(name) || kind !== 'manifest' ? name : 'manifest-*.tide';
      expect.soft(outcome.code, what).toBe('CORRUPT');
      expect.soft(outcome.message, what).toContain(named);
      expect.soft(outcome.message, what).toMatch(/backup.*onCorruption: 'discard'/);
      if (await store.catch(() => undefined)) continue;
      disk.files.set(name, bytesOf(whole, name));
      expect.soft(await disk.recovered(TINY), `${what}, then put back`).toEqual(held);
    }
  });

  it.each(KINDS)('discard gets past a damaged %s file, and reports any loss', async (kind) => {
    for await (const { disk, held, what } of damaged(ending, kind)) {
      const store = await disk.open(DISCARD);
      const events = collect(store.events$);
      const left = await contents(store);
      const { discardedBytes } = store.stats();
      expect
        .soft(
          [...left].filter((entry) => !isOwn(entry)),
          what,
        )
        .toEqual([]);
      expect.soft(left.size, what).toBeGreaterThan(100);
      expect.soft(bytesReported(events), what).toBe(discardedBytes);
      if (discardedBytes === 0) expect.soft(left, what).toEqual(held);

      fill(store, 290, 330, 'own later');
      await store.commit();
      const later = await contents(store);
      expect.soft(later.get(329), what).toMatch(/^own later/);
      expect.soft(await disk.recovered(DISCARD), what).toEqual(later);
      await store.close();
      expect.soft(await disk.recovered(DISCARD), what).toEqual(later);
    }
  });

  it.each(KINDS)('discard and compact are rid of a damaged %s file for good', async (kind) => {
    for await (const { disk, what } of damaged(ending, kind)) {
      const store = await disk.open(DISCARD);
      const left = await contents(store);
      await store.compact();
      await store.close();
      expect.soft(await disk.recovered(TINY).catch((error) => error), what).toEqual(left);
    }
  });

  it.each(KINDS)('discard and clear are rid of a damaged %s file for good', async (kind) => {
    for await (const { disk, what } of damaged(ending, kind)) {
      const store = await disk.open(DISCARD);
      await store.clear();
      await store.set('fresh', 1);
      await store.close();
      const outcome = await disk.recovered(TINY).catch((error) => error);
      expect.soft(outcome, what).toEqual(new Map([['fresh', 1]]));
    }
  });
});

describe('damage to the log', () => {
  it('drops the last commit, and only that, if it lies there after a crash', async () => {
    const { disk, lastCommit } = await specimen('a crash');
    const offset = SEGMENT_HEADER_BYTES + (lastCommit.from % 16_384);
    const name = disk.names('log').at(-1)!;
    const [inside, before] = [disk.copy(), disk.copy()];
    inside.flipBit(name, offset);
    before.flipBit(name, offset - 1);
    expect(await inside.recovered()).toEqual(lastCommit.before);
    await expect(before.recovered()).rejects.toMatchObject({ code: 'CORRUPT' });
  });

  it('is never taken for a torn write after a close', async () => {
    const { disk } = await specimen('a close');
    const name = disk.names('log').at(-1)!;
    disk.flipBit(name, bytesOf(disk, name).length - 1);
    await expect(disk.recovered()).rejects.toMatchObject({ code: 'CORRUPT' });
  });

  it('fails only the reads that meet it, in a store that is open', async () => {
    const { disk, held } = await specimen('a close');
    const store = await disk.open(TINY);
    const [name] = disk.names('log');
    disk.flipBit(name, SEGMENT_HEADER_BYTES + 40);
    const refusal = { code: 'CORRUPT', message: expect.stringContaining(name) };
    await expect(store.get(0)).rejects.toMatchObject(refusal);
    expect(() => store.getSync(0)).toThrow(expect.objectContaining(refusal));
    expect(await store.get(1)).toBe(held.get(1));
    await store.set(0, 'mended');
    expect(await store.get(0)).toBe('mended');
  });

  it('costs one record under discard, counted once however often it is met', async () => {
    const { disk, held } = await specimen('a close');
    disk.flipBit(disk.names('log')[0], SEGMENT_HEADER_BYTES + 40);
    const store = await disk.open(DISCARD);
    const events = collect(store.events$);
    expect([await store.get(0), store.getSync(0)]).toEqual([undefined, undefined]);
    held.delete(0);
    expect(await contents(store)).toEqual(held);
    expect(events).toEqual([{ type: 'discard', from: 0, until: 92 }]);
    expect(store.stats().discardedBytes).toBe(92);
  });
});

describe('a lost manifest', () => {
  it('is not made good by that of an empty store', async () => {
    const { disk, held } = await specimen('a close');
    const empty = new Disk();
    await (await empty.open(TINY)).close();
    const [name] = empty.names('manifest');
    disk.files.delete(disk.names('manifest')[0]);
    disk.files.set(name, bytesOf(empty, name));
    await expect(disk.open()).rejects.toMatchObject({
      code: 'CORRUPT',
      message: expect.stringContaining(name),
    });
    expect(await disk.recovered(DISCARD)).toEqual(held);
  });
});

describe.each(['fail', 'discard'] as const)('with onCorruption: %s', (onCorruption) => {
  it.each(KINDS)('a %s file of an unknown version is refused and left untouched', async (kind) => {
    const { disk } = await specimen('a crash past a snapshot');
    const name = disk.names(kind).at(-1)!;
    const bytes = Buffer.from(bytesOf(disk, name));
    bytes.writeUInt32LE(99, 8);
    bytes.writeUInt32LE(xxh32(bytes.subarray(0, 12), 0), 12);
    disk.files.set(name, bytes);
    const before = disk.copy();
    await expect(disk.open({ onCorruption })).rejects.toMatchObject({
      code: 'UNSUPPORTED_FORMAT',
      message: expect.stringMatching(new RegExp(`${name}.*version 99.*Upgrade`)),
    });
    const changed = disk.names().filter((each) => disk.files.get(each) !== before.files.get(each));
    expect([changed, disk.names()]).toEqual([[], before.names()]);
  });
});
