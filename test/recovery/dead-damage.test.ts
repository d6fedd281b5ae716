import { open, type Options } from 'tidelog';
import { feed } from 'tidelog/observers';
import { describe, expect, test } from 'vitest';
import { verifyDevice } from '../../dist/core/internal.js';
import { directoryRules } from '../../dist/devices/internal.js';
import { coded } from '../store/places.js';
import { openColliding } from '../support/colliding.js';
import { collect, contents, TINY, toArray } from '../support/stores.js';
import { Disk, fill } from './disk.js';

const FIRST = 'log-00000000.tide';
const HEADER = 48;
/** The size of each record that `fill` writes. */
const RECORD = 24 + 8 + 60;

/** Each key has an old record in the first segment. If it was evicted, the newer one links to it. */
async function overwritten(isLinked: boolean, options: Options = {}) {
  const disk = new Disk();
  const store = await disk.open({
    ...TINY,
    ...(isLinked ? {} : { memorySize: '1 MiB' }),
    ...options,
  });
  for (const label of ['old', 'new']) {
    fill(store, 0, 300, label);
    await store.commit();
  }
  const held = await contents(store);
  await store.close();
  return { disk, held };
}

describe.each([true, false])('damage in an overwritten record (linked to: %s)', (isLinked) => {
  test('is passed over and reported, whichever field it is in', async () => {
    const { disk: sound, held } = await overwritten(isLinked);
    for (const offset of [0, 4, 6, 8, 14, 15, 16, 19, 20, 24, 31, 50]) {
      const disk = sound.copy();
      disk.flipBit(FIRST, HEADER + 5 * RECORD + offset);
      const store = await disk.open(TINY);
      const events = collect(store.events$);
      expect(await contents(store), `at ${offset}`).toEqual(held);
      expect(events).toContainEqual({ type: 'discard', from: 5 * RECORD, until: 6 * RECORD });
      await store.close();
    }
  });

  test('does not stop a backup, a feed or compaction', async () => {
    const { disk, held } = await overwritten(isLinked);
    for (const record of [5, 6, 90]) disk.flipBit(FIRST, HEADER + record * RECORD + 50);
    const copy = new Disk();
    await (await disk.copy().open(TINY)).backup(copy.device);
    expect(await copy.recovered(TINY)).toEqual(held);
    expect((await verifyDevice(copy.device, directoryRules))!.damage).toEqual([]);

    const batches = await toArray(feed(await disk.copy().open(TINY), { follow: false }));
    expect(batches.flatMap(({ changes }) => changes)).toHaveLength(300);

    const store = await disk.open({ ...TINY, compaction: { keepRecent: 0 } });
    for (let round = 0; round < 10; round++) fill(store, 0, 300, 'new');
    await store.commit();
    expect(disk.names()).not.toContain(FIRST);
    expect([await contents(store), store.stats().discardedBytes]).toEqual([held, 3 * RECORD]);
  });
});

describe('other damage stays CORRUPT', () => {
  test('in a live record, until its key is overwritten', async () => {
    const disk = new Disk();
    const first = await disk.open(TINY);
    fill(first, 0, 500);
    await first.close();
    disk.flipBit(FIRST, HEADER + 5 * RECORD + 50);
    const store = await disk.open(TINY);
    for (const call of [() => store.get(5), () => store.count(), () => store.compact()]) {
      await expect(call()).rejects.toMatchObject(coded('CORRUPT'));
    }
    await store.set(5, 'mended');
    await store.compact();
    expect(await store.count()).toBe(500);
  });

  test.for(['hidden', 'rewritten'])(
    'in a chain that holds the only record of a key with the same hash: %s',
    async (damaged) => {
      const disk = new Disk();
      const options = { ...TINY, device: disk.device, commitInterval: false as const };
      const first = await openColliding(options, 0);
      for (const key of ['hidden', 'rewritten', 'rewritten']) {
        await first.set(key, `value of ${key}`.padEnd(9000));
        await first.log.flushAndEvict();
      }
      await first.close();
      disk.flipBit(FIRST, disk.files.get(FIRST)!.indexOf(`value of ${damaged}`));
      const store = await openColliding(options, 0);
      await expect(store.compact()).rejects.toMatchObject(coded('CORRUPT'));
      await store.close();
    },
  );
});

describe('verify', () => {
  async function threeSegments() {
    const disk = new Disk();
    const store = await open({ ...TINY, device: disk.device, commitInterval: false });
    fill(store, 0, 450);
    await store.commit();
    fill(store, 0, 10);
    await store.commit();
    const killed = disk.copy();
    await store.close();
    return killed;
  }

  test.for([undefined, 5000])(
    'blames the segment that is missing or cut to %s bytes, and not the one before',
    async (length) => {
      const disk = await threeSegments();
      const file = 'log-00000001.tide';
      if (length) disk.files.set(file, disk.files.get(file)!.subarray(0, length));
      else disk.files.delete(file);
      const problem = expect.stringMatching(length ? /^is cut short/ : /^is missing/);
      expect((await verifyDevice(disk.device, directoryRules))!.damage).toEqual([
        { file, problem },
      ]);
    },
  );

  test('says that it cannot tell a last segment that was cut from a torn write', async () => {
    const disk = await threeSegments();
    const file = 'log-00000002.tide';
    disk.files.set(file, disk.files.get(file)!.subarray(0, -100));
    expect(await verifyDevice(disk.device, directoryRules)).toMatchObject({
      damage: [],
      leftovers: [{ file, problem: expect.stringMatching(/cannot tell/) }],
    });
  });
});
