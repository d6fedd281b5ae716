import type { Checkpoint, CheckpointOptions, Progress } from 'tidelog';
import { validate } from 'uuid';
import { describe, expect, it } from 'vitest';
import { intercepted, nonBlocking } from '../support/devices.js';
import { ManualClock } from '../support/manual-clock.js';
import { collect, contents, openForTest, TINY } from '../support/stores.js';
import { Disk, fill } from './disk.js';

const TYPES = ['foldOver', 'snapshot', 'incremental'] as const;
const tokensOf = (checkpoints: Checkpoint[]) => checkpoints.map(({ token }) => token);

async function fresh(options = {}) {
  const disk = new Disk();
  return { disk, store: await disk.open(options) };
}

describe.each(TYPES)('a %s checkpoint', (type) => {
  it.each([{}, TINY])('is what a crash recovers, with its cookie, given %j', async (options) => {
    const { disk, store } = await fresh(options);
    fill(store, 0, 500);
    await store.checkpoint({ type: 'snapshot' });
    fill(store, 490, 510, 'second');
    const cookie = Uint8Array.of(0, 255, 7);
    const events = collect(store.events$);
    const taking = store.checkpoint({ type, cookie });
    cookie.fill(1);
    const checkpoint = await taking;
    const expected = await contents(store);
    fill(store, 0, 510, 'lost');

    expect(checkpoint).toMatchObject({ type, cookie: Uint8Array.of(0, 255, 7) });
    expect(validate(checkpoint.token)).toBe(true);
    expect(checkpoint.bytes).toBeGreaterThan(0);
    expect(events).toContainEqual({ type: 'checkpoint', checkpoint });
    const recovered = await disk.copy().open(options);
    expect(await contents(recovered)).toEqual(expected);
    expect(await recovered.checkpoints()).toEqual([checkpoint]);
  });

  it('can be taken of an empty store', async () => {
    const { disk, store } = await fresh();
    const checkpoint = await store.checkpoint({ type, index: true });
    const recovered = await disk.copy().open();
    expect([await recovered.count(), await recovered.checkpoints()]).toEqual([0, [checkpoint]]);
  });

  it('recovers a shifted begin address', async () => {
    const { disk, store } = await fresh(TINY);
    fill(store, 0, 500);
    const begin = store.log.tailAddress;
    fill(store, 500, 510);
    await store.log.shiftBegin(begin);
    await store.checkpoint({ type, cookie: Uint8Array.of(1) });
    const recovered = await disk.copy().open(TINY);
    expect(recovered.log.beginAddress).toBe(begin);
    expect(await recovered.checkpoints()).toMatchObject([{ cookie: Uint8Array.of(1) }]);
    expect(await contents(recovered)).toEqual(await contents(store));
  });

  it('lets reads and writes through at each step, and holds one moment', async () => {
    const disk = new Disk();
    let steps = 0;
    let isTaking = false;
    const device = intercepted(nonBlocking(disk.device), async (_call, proceed) => {
      // The device call waits for these, so a checkpoint that held them up would never end.
      if (isTaking) {
        const value = ++steps;
        await store.batch(['a', 'z'].map((key) => ({ type: 'set', key, value })));
        expect(await store.get('a')).toBeGreaterThanOrEqual(value);
      }
      return proceed();
    });
    const store = await openForTest({ device, commitInterval: false, pageSize: '64 KiB' });
    await store.checkpoint({ type: 'snapshot' });
    store.setSync('a', 0);
    fill(store, 0, 7000);
    store.setSync('z', 0);
    isTaking = true;
    await store.checkpoint({ type, index: true });
    isTaking = false;

    const recovered = await disk.copy().open();
    expect(steps).toBeGreaterThan(4);
    expect(await recovered.count()).toBe(7002);
    expect(await recovered.get('z')).toBe(await recovered.get('a'));
  });

  it('gives way to a later commit', async () => {
    const { disk, store } = await fresh();
    store.setSync('a', 1);
    await store.checkpoint({ type, keep: true });
    store.setSync('a', 2);
    await store.commit();
    expect(await disk.recovered()).toEqual(new Map([['a', 2]]));
  });
});

describe('the types of checkpoint', () => {
  it('freezes the log for a fold-over, the default, and not for a snapshot', async () => {
    const { store } = await fresh();
    fill(store, 0, 100);
    const { log } = store;
    const tail = log.tailAddress;
    await store.checkpoint({ type: 'snapshot' });
    fill(store, 0, 100, 'second');
    expect([log.readOnlyAddress, log.tailAddress]).toEqual([0, tail]);
    expect(await store.checkpoint()).toMatchObject({ type: 'foldOver', cookie: undefined });
    expect(log.readOnlyAddress).toBe(log.tailAddress);
  });

  it('writes under 5% of the snapshot for an incremental after 1% of the keys changed', async () => {
    const { store } = await fresh();
    fill(store, 0, 5000);
    const snapshot = await store.checkpoint({ type: 'snapshot' });
    fill(store, 2000, 2050, 'second');
    const before = store.stats().deviceBytesWritten;
    const { bytes } = await store.checkpoint({ type: 'incremental' });
    const written = store.stats().deviceBytesWritten - before;
    expect(bytes).toBeLessThanOrEqual(written);
    expect(written).toBeLessThan(snapshot.bytes * 0.05);
  });

  it('puts deletes and expiries made in place into an incremental', async () => {
    const { disk, store } = await fresh();
    for (const key of ['deleted', 'lasting', 'same']) store.setSync(key, 1, { ttl: '1d' });
    await store.checkpoint({ type: 'snapshot' });
    store.deleteSync('deleted');
    await store.expire('lasting', null);
    await store.checkpoint({ type: 'incremental' });
    const recovered = await disk.copy().open();
    expect(await recovered.getMany(['deleted', 'lasting', 'same'])).toEqual([undefined, 1, 1]);
    const scheduler = new ManualClock(Date.now() + 2 * 86_400_000);
    expect(await disk.recovered({ scheduler })).toEqual(new Map([['lasting', 1]]));
  });

  it('takes an incremental as a snapshot at first, after a commit and after a reopen', async () => {
    const { disk, store } = await fresh();
    const typeTaken = async (of = store) => {
      of.incrementSync('n');
      return (await of.checkpoint({ type: 'incremental' })).type;
    };
    expect([await typeTaken(), await typeTaken()]).toEqual(['snapshot', 'incremental']);
    await store.commit();
    expect([await typeTaken(), await typeTaken()]).toEqual(['snapshot', 'incremental']);
    expect(await typeTaken(await disk.copy().open())).toBe('snapshot');
  });

  it('keeps a long run of incrementals to a bounded number of files', async () => {
    const { disk, store } = await fresh();
    for (let key = 0; key < 70; key++) {
      fill(store, key, key + 1);
      await store.checkpoint({ type: 'incremental' });
    }
    expect(disk.names('snapshot').length).toBeLessThan(10);
    expect(await disk.recovered()).toEqual(await contents(store));
  });

  it('takes checkpoints that were asked for together in order, and finishes them at close', async () => {
    const { disk, store } = await fresh();
    fill(store, 0, 10);
    const taking = Promise.all(
      [...TYPES, ...TYPES].map((type) => store.checkpoint({ type, keep: true })),
    );
    await store.close();
    expect(await (await disk.open()).checkpoints()).toEqual(await taking);
  });

  it('reports the progress of a snapshot and of the index, to their ends', async () => {
    const { store } = await fresh({ pageSize: '64 KiB' });
    fill(store, 0, 7000);
    const events = collect(store.events$);
    await store.checkpoint({ type: 'snapshot', index: true });
    const steps = (task: string) => (events as Progress[]).filter((each) => each.task === task);
    expect(steps('checkpoint').length).toBeGreaterThan(1);
    for (const task of ['checkpoint', 'index']) {
      const { done, total } = steps(task).at(-1)!;
      expect(done).toBe(total);
    }
  });
});

describe('the list of checkpoints', () => {
  it('has the kept ones and the latest, oldest first, also after a reopen', async () => {
    const { disk, store } = await fresh();
    expect(await store.checkpoints()).toEqual([]);
    const taken = [];
    for (const keep of [false, true, false, true, false, false]) {
      store.incrementSync('n');
      taken.push(await store.checkpoint({ type: TYPES[taken.length % 3], keep }));
    }
    expect(await store.checkpoints()).toEqual([taken[1], taken[3], taken[5]]);
    await store.close();
    expect(await (await disk.open()).checkpoints()).toEqual([taken[1], taken[3], taken[5]]);
  });

  it('removes the files of superseded checkpoints without a call', async () => {
    const { disk, store } = await fresh();
    for (let round = 0; round < 5; round++) {
      store.incrementSync('n');
      await store.checkpoint({ type: 'snapshot', index: true });
    }
    const counts = () => ['manifest', 'index', 'snapshot'].map((kind) => disk.names(kind).length);
    expect(counts()).toEqual([1, 1, 1]);
    await store.commit();
    expect(counts()).toEqual([1, 1, 0]);
  });

  it('holds a kept checkpoint’s files through a clear, and frees them when it is dropped', async () => {
    const { disk, store } = await fresh(TINY);
    fill(store, 0, 1000);
    const { token } = await store.checkpoint({ type: 'snapshot', keep: true });
    const held = [...disk.names('log'), ...disk.names('snapshot')];
    fill(store, 0, 500);
    await store.clear();
    const latest = await store.checkpoint();
    expect(disk.names()).toEqual(expect.arrayContaining(held));
    await store.dropCheckpoint(token);
    expect(disk.names().filter((name) => held.includes(name))).toEqual([]);
    expect(tokensOf(await (await disk.copy().open()).checkpoints())).toEqual([latest.token]);
  });

  it('still recovers the latest snapshot after it is dropped', async () => {
    const { disk, store } = await fresh();
    fill(store, 0, 10);
    await store.dropCheckpoint((await store.checkpoint({ type: 'snapshot', keep: true })).token);
    expect(await disk.recovered()).toEqual(await contents(store));
  });
});

describe('bad input', () => {
  it.each([
    [{ type: 'full' }, 'INVALID_OPTIONS', /type/],
    [{ keep: 'yes' }, 'INVALID_OPTIONS', /keep/],
    [{ index: 1 }, 'INVALID_OPTIONS', /index/],
    [{ cookie: 'text' }, 'INVALID_OPTIONS', /cookie/],
    [{ kept: true }, 'INVALID_OPTIONS', /kept/],
    ['snapshot', 'INVALID_OPTIONS', /checkpoint/],
    [{ cookie: new Uint8Array(2 ** 20 + 1) }, 'TOO_LARGE', /1 MiB/],
  ])('refuses checkpoint options %# and writes nothing', async (options, code, words) => {
    const { disk, store } = await fresh();
    store.setSync('a', 1);
    const before = disk.copy();
    const refusal = { code, message: expect.stringMatching(words) };
    await expect(store.checkpoint(options as CheckpointOptions)).rejects.toMatchObject(refusal);
    expect(disk.files).toEqual(before.files);
  });

  it.each([0, 2 ** 20])('keeps a cookie of %i bytes', async (length) => {
    const { disk, store } = await fresh();
    const cookie = Buffer.alloc(length, 'cookie\xff', 'latin1');
    await store.checkpoint({ cookie });
    const [recovered] = await (await disk.copy().open()).checkpoints();
    expect(cookie.equals(recovered.cookie!)).toBe(true);
  });

  it.each([crypto.randomUUID(), '', undefined, 7])('refuses to drop token %#', async (token) => {
    const { store } = await fresh();
    const kept = await store.checkpoint({ keep: true });
    const dropping = store.dropCheckpoint(token as string);
    await expect(dropping).rejects.toMatchObject({ code: 'INVALID_OPTIONS' });
    expect(await store.checkpoints()).toEqual([kept]);
  });

  it('rejects each call on a closed store', async () => {
    const { store } = await fresh();
    const { token } = await store.checkpoint({ keep: true });
    await store.close();
    for (const call of [
      () => store.checkpoint(),
      () => store.checkpoints(),
      () => store.dropCheckpoint(token),
      () => store.backup(new Disk().device),
    ]) {
      await expect(call()).rejects.toMatchObject({ code: 'CLOSED' });
    }
  });
});

it('takes checkpoints that are not awaited in call order, behind writes that wait', async () => {
  const store = await openForTest({ commitInterval: false });
  await store.set('n', 1);
  await store.log.flushAndEvict();
  const waiting = store.increment('n');
  const first = store.checkpoint({ keep: true });
  store.getSync('n');
  const second = store.checkpoint({ keep: true });
  const taken = await Promise.all([first, second, waiting]);
  expect(await store.checkpoints()).toEqual(taken.slice(0, 2));
  await store.close();
});
