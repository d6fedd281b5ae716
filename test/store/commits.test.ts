import { type Device, open, type Store } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import { intercepted, nonBlocking, slow } from '../support/devices.js';
import { ManualClock } from '../support/manual-clock.js';
import { collect, openForTest, TINY } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { coded, evictedStore, range, thrownBy } from './places.js';

/** Long enough for all that a memory device has to do. */
const quiet = () => new Promise((resolve) => setImmediate(() => setImmediate(resolve)));

/** A device whose syncs can be counted, held up and made to fail. */
function gated() {
  const gate = { syncs: 0, wait: async (): Promise<void> => {} };
  const device: Device = intercepted(nonBlocking(memoryDevice()), async (call, proceed) => {
    if (call === 'sync') await (gate.syncs++, gate.wait());
    return proceed();
  });
  return { gate, device };
}

describe('the timer', () => {
  test('commits one interval after the first write, however many follow', async () => {
    const scheduler = new ManualClock();
    const store = await openForTest({ scheduler, commitInterval: '5s' });
    const commitsAfter = async (ms: number) => {
      scheduler.advance(ms);
      await quiet();
      return store.stats().commits;
    };
    await store.set('a', 1);
    expect(await commitsAfter(4999)).toBe(0);
    await store.set('b', 1);
    expect(await commitsAfter(1)).toBe(1);
    expect(await commitsAfter(60_000)).toBe(1);
    await store.increment('a');
    expect(await commitsAfter(5000)).toBe(2);
  });

  test('is not set while there is nothing to commit, or when it is off', async () => {
    const scheduler = new ManualClock();
    const on = await openForTest({ scheduler });
    const off = await openForTest({ scheduler, commitInterval: false });
    await Promise.all([on.set('a', 1), on.commit(), off.set('a', 1)]);
    expect(scheduler.pendingTimers).toBe(0);
  });
});

describe('with no commitInterval', () => {
  /** Makes `writes` writes every `everyMs` for five seconds, and gives the times of the commits. */
  async function underLoad(writes: number, everyMs: number, commitInterval?: number) {
    const scheduler = new ManualClock(0);
    const store = await openForTest({ scheduler, commitInterval });
    const times: number[] = [];
    store.events$.subscribe(({ type }) => type === 'commit' && times.push(scheduler.now()));
    async function pass(ms: number) {
      for (let left = ms; left > 0; left -= 5) {
        scheduler.advance(5);
        await quiet();
      }
    }
    while (scheduler.now() < 5000) {
      for (const n of range(writes)) await store.set(n, n);
      await pass(everyMs);
    }
    return { store, times, pass };
  }

  test.for([1, 8])(
    'each of ten edits a second, of %i writes, is committed at once',
    async (writes) => {
      const { times } = await underLoad(writes, 100);
      expect(times).toEqual(range(50).map((n) => n * 100 + 10));
    },
  );

  test.for([
    [1, 5],
    [1, 20],
    [200, 50],
  ])('%i writes every %i ms are committed about once a second', async ([writes, everyMs]) => {
    const { times } = await underLoad(writes, everyMs);
    expect(times.filter((time) => time > 1000).length).toBeOneOf([3, 4, 5]);
  });

  test('soon after a heavy load has ended, a write is committed at once again', async () => {
    const { store, times, pass } = await underLoad(20, 5);
    await pass(400);
    expect(times.at(-1)).toBeGreaterThan(5000);
    await store.set('lone', 1);
    await pass(50);
    expect(times.at(-1)).toBe(5410);
  });

  test('an interval that is given, even the same one, is always waited for', async () => {
    expect((await underLoad(1, 100, 1000)).times).toEqual([1000, 2000, 3000, 4000, 5000]);
  });
});

describe('commit', () => {
  test('shares one sync among all who ask during another, and holds up no write', async () => {
    const { gate, device } = gated();
    const store = await openForTest({ device, commitInterval: false });
    await Promise.all([store.set('first', 0), store.commit()]);
    let release!: () => void;
    const held = new Promise<void>((resolve) => (release = resolve));
    Object.assign(gate, { syncs: 0, wait: () => held });

    let resolved = 0;
    const commits = [];
    for (const i of range(20)) {
      await store.set(i, i);
      commits.push(store.commit().then(() => resolved++));
      await quiet();
    }
    expect(resolved).toBe(0);
    release();
    await Promise.all(commits);
    expect(gate.syncs).toBe(2);
  });

  test('writes nothing when nothing has changed', async () => {
    const store = await openForTest();
    await Promise.all([store.set('a', 1), store.commit()]);
    const { deviceBytesWritten } = store.stats();
    await store.commit();
    expect(store.stats().deviceBytesWritten).toBe(deviceBytesWritten);
  });

  test('covers an earlier write that was still waiting for a read', async () => {
    const store = await evictedStore({ n: 1 }, slow(memoryDevice(), { latencyMs: 1 }));
    const events = collect(store.events$);
    const sum = store.increment('n');
    await store.commit();
    await sum;
    expect(events.at(-1)).toEqual({ type: 'commit', until: store.log.tailAddress });
  });

  test('that fails leaves a store that refuses writes and serves reads until reopened', async () => {
    const { gate, device } = gated();
    const store = await open({ device });
    const events = collect(store.events$);
    await Promise.all([store.set('a', 1), store.commit()]);
    const cause = new Error('disk full');
    gate.wait = () => Promise.reject(cause);
    await store.set('b', 2);
    await expect(store.commit()).rejects.toMatchObject({ ...coded('IO'), cause });

    gate.wait = async () => {};
    for (const call of [() => store.set('a', 3), () => store.clear(), () => store.commit()]) {
      await expect(call()).rejects.toMatchObject(coded('IO'));
    }
    expect(thrownBy(() => store.deleteSync('a'))).toMatchObject(coded('IO'));
    expect(await store.getMany(['a', 'b'])).toEqual([1, 2]);
    expect(events).toContainEqual({ type: 'error', error: expect.objectContaining(coded('IO')) });
    await expect(store.close()).rejects.toMatchObject(coded('IO'));
    expect(await (await openForTest({ device })).increment('a')).toBe(2);
  });
});

describe('under a loop that never yields', () => {
  const MEMORY_BYTES = 2 ** 18;
  const VALUE = 'x'.repeat(200);
  const loops: Record<string, (store: Store, step: (i: number) => boolean) => unknown> = {
    setSync(store, step) {
      for (let i = 0; step(i); i++) store.setSync(i, VALUE);
    },
    async 'await set'(store, step) {
      for (let i = 0; step(i); i++) await store.set(i, VALUE);
    },
    async 'await batch'(store, step) {
      for (let i = 0; step(i); i++) await store.batch([{ type: 'set', key: i, value: VALUE }]);
    },
    'incrementSync in place'(store, step) {
      for (let i = 0; step(i); i++) store.incrementSync('n');
    },
  };

  test.for(Object.keys(loops))('%s commits, and stays within memorySize', async (name) => {
    const path = tempDirectory();
    const store = await openForTest({ path, memorySize: MEMORY_BYTES, commitInterval: 20 });
    const giveUpAt = Date.now() + 20_000;
    let peakBytes = 0;
    await loops[name]!(store, (i) => {
      const { memoryBytes, commits } = store.stats();
      peakBytes = Math.max(peakBytes, memoryBytes);
      return (commits < 3 || i < 10_000) && Date.now() < giveUpAt;
    });
    expect(store.stats().commits).toBeGreaterThanOrEqual(3);
    expect(peakBytes).toBeLessThanOrEqual(MEMORY_BYTES);
  });

  test('setSync commits within two intervals of virtual time', async () => {
    const scheduler = new ManualClock();
    const store = await openForTest({ scheduler, commitInterval: 1000 });
    const times = [scheduler.now()];
    store.events$.subscribe(({ type }) => type === 'commit' && times.push(scheduler.now()));
    for (let i = 0; i < 20_000; i++) {
      scheduler.jump(1);
      store.setSync(i, i);
    }
    const gaps = [...times.slice(1), scheduler.now()].map((time, i) => time - times[i]!);
    expect(Math.max(...gaps)).toBeLessThan(2000);
  });

  test('unawaited writes to a device that cannot block stay within memorySize', async () => {
    const store = await openForTest({ ...TINY, device: nonBlocking(memoryDevice()) });
    let peakBytes = 0;
    store.changes$.subscribe(() => (peakBytes = Math.max(peakBytes, store.stats().memoryBytes)));
    await Promise.all(range(2000).map((i) => store.set(i, VALUE)));
    expect(peakBytes).toBeLessThanOrEqual(16 * 1024);
    expect(await store.count()).toBe(2000);
  });
});
