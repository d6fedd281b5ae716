import { setTimeout as sleep } from 'node:timers/promises';
import { type Device, type Key } from 'tidelog';
import { fileDevice, memoryDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import { intercepted, nonBlocking } from '../support/devices.js';
import { filesOf } from '../support/harm.js';
import { ManualClock } from '../support/manual-clock.js';
import { collect, openForTest } from '../support/stores.js';
import { tempDirectory } from '../support/temp-directory.js';
import { coded, PLACES, range, storeWith, thrownBy } from './places.js';

const numbered = (count: number) => range(count).map((i) => [`key ${i}`, `value ${i}`] as const);
const keysOf = (entries: readonly (readonly [Key, unknown])[]) => entries.map(([key]) => key);
const valuesOf = (entries: readonly (readonly [Key, unknown])[]) =>
  entries.map(([, value]) => value);

describe.each(PLACES)('with records that are %s,', (place) => {
  const entries: [Key, unknown][] = range(300).map((i) => [
    [`key ${i}`, i, `${'long '.repeat(40)}${i}`, ['part', i], Uint8Array.of(i >> 8, i)][i % 5],
    [{ i }, `é${i}`, i][i % 3],
  ]);

  test.for(['getMany', 'getManySync'] as const)(
    '%s keeps order, gaps and repeats',
    async (method) => {
      const store = await storeWith(entries, place);
      const asked = [...entries.toReversed(), ['absent', undefined] as const, ...entries];
      expect(await store[method](keysOf(asked))).toEqual(valuesOf(asked));
      expect(await store[method]([])).toEqual([]);
    },
  );
});

test('getManySync refuses a bad key, and a read that would have to wait', async () => {
  const store = await storeWith<any>(numbered(3), 'on the device', {
    device: nonBlocking(memoryDevice()),
  });
  expect(thrownBy(() => store.getManySync(['key 0', {}]))).toMatchObject(coded('INVALID_KEY'));
  expect(thrownBy(() => store.getManySync(['key 0']))).toMatchObject(coded('WOULD_BLOCK'));
});

describe('getMany of evicted keys', () => {
  test('reads neighbouring records together', async () => {
    let reads = 0;
    const device = nonBlocking(
      intercepted(memoryDevice(), (call, proceed) => ((reads += +(call === 'read')), proceed())),
    );
    const entries = numbered(5000);
    const store = await storeWith(entries, 'on the device', { device });
    reads = 0;
    expect(await store.getMany(keysOf(entries).reverse())).toEqual(valuesOf(entries).reverse());
    expect(reads).toBeLessThan(20);
  });

  test('gives the moment of its call, whatever is written and compacted while it reads', async () => {
    let held: Promise<unknown> | undefined;
    const device = nonBlocking(
      intercepted(memoryDevice(), async (call, proceed) => {
        const wait = call === 'read' && held;
        if (wait) held = undefined;
        await wait;
        return proceed();
      }),
    );
    const entries = numbered(2000);
    const sizes = { pageSize: '4 KiB', segmentSize: '16 KiB' } as const;
    const store = await storeWith<Key, string>(entries, 'on the device', { device, ...sizes });
    let release = () => {};
    held = new Promise<void>((resolve) => (release = resolve));
    const reading = store.getMany(keysOf(entries));
    await expect.poll(() => held).toBeUndefined();

    await store.batch(entries.map(([key]) => ({ type: 'set', key, value: 'later' })));
    await store.compact();
    release();
    expect(await reading).toEqual(valuesOf(entries));
    expect(await store.get('key 0')).toBe('later');
  });

  test('leaves out and reports a key that has expired', async () => {
    const scheduler = new ManualClock();
    const store = await openForTest({ device: memoryDevice(), scheduler });
    await store.set('brief', 1, { ttl: 1000 });
    await store.set('lasting', 2);
    await store.log.flushAndEvict();
    scheduler.advance(1000);
    const changes = collect(store.changes$);
    expect(await store.getMany(['brief', 'lasting'])).toEqual([undefined, 2]);
    await expect.poll(() => changes).toMatchObject([{ type: 'expire', key: 'brief' }]);
  });
});

describe('an awaited read from files', () => {
  async function countingStore(blockingReadMs: number, held = Promise.resolve()) {
    const files = fileDevice(tempDirectory());
    const reads = { blocking: 0, awaited: 0 };
    let isCounting = false;
    const device: Device = {
      ...intercepted(files, (call, proceed) => {
        if (!isCounting || call !== 'read') return proceed();
        reads.awaited++;
        return held.then(proceed);
      }),
      cachesReads: true,
      blocking: {
        ...files.blocking!,
        read(...args) {
          if (isCounting) reads.blocking++;
          for (const end = performance.now() + blockingReadMs; performance.now() < end;);
          return files.blocking!.read(...args);
        },
      },
    };
    const store = await storeWith(numbered(10), 'on the device', { device });
    isCounting = true;
    return { store, reads };
  }

  test('blocks at first, in case the system has them cached', async () => {
    const { store, reads } = await countingStore(0);
    expect(await store.get('key 3')).toBe('value 3');
    expect(reads).toEqual({ blocking: 1, awaited: 0 });
  });

  test('stops blocking once a read has been slow, and tries again later', async () => {
    const { store, reads } = await countingStore(10);
    await Promise.all([store.get('key 1'), store.get('key 2')]);
    expect(reads).toEqual({ blocking: 1, awaited: 1 });
    await sleep(1100);
    expect(await store.get('key 3')).toBe('value 3');
    expect(reads).toEqual({ blocking: 2, awaited: 1 });
  });

  test('tries again although another read is still under way', async () => {
    let release!: () => void;
    const held = new Promise<void>((resolve) => (release = resolve));
    const { store, reads } = await countingStore(10, held);
    const earlier = Promise.all([store.get('key 1'), store.get('key 2')]);
    await sleep(1100);
    const later = store.get('key 3');
    release();
    expect([...(await earlier), await later]).toEqual(['value 1', 'value 2', 'value 3']);
    expect(reads).toEqual({ blocking: 2, awaited: 1 });
  });
});

describe('the index', () => {
  const indexFiles = (names: Iterable<string>) =>
    [...names].filter((name) => name.startsWith('index'));

  test('is not rewritten by a close after a few writes', async () => {
    const device = memoryDevice();
    const first = await openForTest({ device });
    for (const [key, value] of numbered(20_000)) first.setSync(key, value);
    await first.close();
    const saved = indexFiles((await filesOf(device)).keys());

    const second = await openForTest({ device });
    await second.set('key 1', 'changed');
    await second.close();
    expect(saved).toHaveLength(1);
    expect(indexFiles((await filesOf(device)).keys())).toEqual(saved);
    const third = await openForTest({ device });
    expect(await third.getMany(['key 1', 'key 2'])).toEqual(['changed', 'value 2']);
  });

  test('is saved when a store on a device that cannot block falls idle', async () => {
    const [device, scheduler] = [nonBlocking(memoryDevice()), new ManualClock()];
    const store = await openForTest({ device, scheduler });
    await store.batch(range(2000).map((key) => ({ type: 'set', key, value: 'x'.repeat(1000) })));
    await store.commit();
    expect(indexFiles(await device.list())).toEqual([]);
    scheduler.advance(1000);
    await expect.poll(async () => indexFiles(await device.list())).toHaveLength(1);
  });
});
