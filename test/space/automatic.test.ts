import { memoryDevice } from 'tidelog/devices';
import { expect, onTestFinished, test } from 'vitest';
import { coded, range } from '../store/places.js';
import { openColliding } from '../support/colliding.js';
import { intercepted, nonBlocking, slow } from '../support/devices.js';
import { seededRandom } from '../support/random.js';
import { collect, contents, TINY } from '../support/stores.js';
import { EAGER, fill, KiB, rest, SEGMENT, sortedKeys, tinyStore, valueOf } from './setting.js';

const KEYS = 1000;
const LIVE = KEYS * 108;

const LOOPS = [
  { loop: 'a setSync loop that never yields', isAwaited: false, device: memoryDevice },
  { loop: 'awaited writes', isAwaited: true, device: memoryDevice },
  {
    loop: 'awaited writes on a slow device that cannot block',
    isAwaited: true,
    device: () => nonBlocking(slow(memoryDevice())),
  },
];

test.for(LOOPS)('the device stays in proportion under $loop', async ({ isAwaited, device }) => {
  const { store, disk } = await tinyStore({ ...EAGER, device: device(), commitInterval: false });
  const random = seededRandom(1);
  const expected = new Map();
  for (let i = 0; i < 11 * KEYS; i++) {
    const key = i < KEYS ? i : Math.floor(random() * KEYS);
    expected.set(key, valueOf(i));
    if (isAwaited) await store.set(key, valueOf(i));
    else store.setSync(key, valueOf(i));
  }
  expect(disk.peakBytes).toBeLessThan(3 * LIVE + 2 * SEGMENT);
  expect(await contents(store)).toEqual(expected);
});

test('a store without garbage is never compacted', async () => {
  const { store } = await tinyStore(EAGER);
  fill(store, KEYS);
  await store.commit();
  await rest(store);
  expect(store.log.beginAddress).toBe(0);
});

test('the garbage estimate survives a reopen, and sets off compaction with no write', async () => {
  const { store, disk, reopen } = await tinyStore({ compaction: false });
  for (let round = 0; round < 4; round++) fill(store, 500);
  for (const n of range(100)) store.deleteSync(499 - n);
  const { liveBytes } = store.stats();
  expect(liveBytes / 400).toBeCloseTo(132, -1);

  const unchanged = await reopen();
  await rest(unchanged);
  expect([unchanged.log.beginAddress, unchanged.stats().liveBytes]).toEqual([0, liveBytes]);
  const eager = await reopen(EAGER);
  await rest(eager);
  expect(disk.bytes).toBeLessThan(2 * liveBytes + 2 * SEGMENT);
  expect(await sortedKeys(eager)).toEqual(range(400));
});

test('the newest keepRecent bytes are left alone, garbage or not', async () => {
  const { store } = await tinyStore({ compaction: { keepRecent: 100 * KiB } });
  for (let round = 0; round < 15; round++) fill(store, 200);
  await rest(store);
  expect(store.stats().logBytes).toBeGreaterThan(99 * KiB);
  expect(store.stats().logBytes).toBeLessThan(100 * KiB + 2 * SEGMENT);
});

test("deleting every key gives back the log's files and the index", async () => {
  const { store, disk } = await tinyStore(EAGER);
  fill(store, 5000);
  const { indexBytes } = store.stats();
  for (const n of range(5000)) store.deleteSync(n);
  await store.commit();
  await rest(store);
  expect(disk.logBytes).toBeLessThan(2 * SEGMENT);
  expect(store.stats().indexBytes).toBeLessThan(indexBytes / 4);
});

const RESTLESS = [
  { when: 'any garbage is too much', maxGarbageRatio: 1e-9 },
  { when: 'every key has the same hash', hashMask: 0, keys: 60, length: 1000 },
  { when: 'keys collide and any garbage is too much', hashMask: 0b111, maxGarbageRatio: 1e-9 },
  { when: 'each record is larger than a segment', keys: 10, length: 9000, maxGarbageRatio: 0.01 },
  { when: 'a commit mark is a large part of a segment', sessions: 20, maxGarbageRatio: 0.1 },
  { when: 'a commit mark is larger than a segment', sessions: 300 },
  { when: 'a cache is smaller than a record', keys: 10, length: 9000, maxLogSize: 4096 },
  { when: 'a cache is smaller than a segment', maxLogSize: 4096, segmentSize: 65_536 },
  { when: 'a cache is smaller than a commit mark', maxLogSize: 4096, sessions: 300 },
];

test.for(RESTLESS)('compaction comes to rest when $when', async (given) => {
  const { keys = 200, length = 100, sessions = 0, segmentSize = 4096, maxLogSize } = given;
  const compaction = { keepRecent: 0, maxGarbageRatio: given.maxGarbageRatio };
  const options = { ...TINY, segmentSize, maxLogSize, compaction };
  const store = await openColliding<number, string>(options, given.hashMask ?? -1);
  onTestFinished(() => store.close());
  for (const n of range(sessions)) store.session({}, { name: `session ${n}` }).upsert(0, '');
  for (const n of range(4 * keys)) await store.set(n % keys, valueOf(n % keys, length));
  await store.commit();
  await rest(store);
  expect(store.log.beginAddress).toBeGreaterThan(0);
  if (!maxLogSize) expect(await sortedKeys(store)).toEqual(range(keys));
});

test('a read that fails stops compaction with an event, and later it goes on', async () => {
  let isBroken = false;
  const device = intercepted(nonBlocking(memoryDevice()), (call, proceed) =>
    call === 'read' && isBroken ? Promise.reject(new Error('broken')) : proceed(),
  );
  const { store } = await tinyStore({ ...EAGER, device });
  const events = collect(store.events$);
  const overwrite = async () => {
    for (const n of range(1000)) await store.set(n % 200, valueOf(n));
    await rest(store);
  };
  isBroken = true;
  await overwrite();
  expect(events.find(({ type }) => type === 'error')).toMatchObject({ error: coded('IO') });
  expect(store.log.beginAddress).toBe(0);
  isBroken = false;
  await overwrite();
  expect(store.stats().logBytes).toBeLessThan(2 * store.stats().liveBytes + SEGMENT);
  expect(await sortedKeys(store)).toEqual(range(200));
});
