import type { Device } from 'tidelog';
import { memoryDevice, shardedDevice } from 'tidelog/devices';
import { faultyDevice } from 'tidelog/devices/testing';
import { expect, test } from 'vitest';
import { intercepted } from '../support/devices.js';
import { filesOf, imageOf, setFiles, whileLocked } from '../support/harm.js';
import { entriesOf, fill, readAll, refusal } from './filling.js';

const ENTRIES = entriesOf('value');
const named = (location: string): Device => ({ ...memoryDevice(), location });
const striped = (devices: Device[]) => shardedDevice(devices, { stripeSize: 512 });

async function filled(...names: string[]) {
  const shards = names.map(named);
  await fill(striped(shards), ENTRIES);
  return shards;
}

test('a wrong set is refused by name, and left as it was', async () => {
  const [a, b, c] = await filled('a', 'b', 'c');
  const [x] = await filled('x', 'y', 'z');
  const plain = named('plain');
  await fill(plain, ENTRIES);
  const cases: [Device[], RegExp][] = [
    [[a, c, b], /"c" is number 3 of its set, but was given as number 2/],
    [[a, c], /one of 3, but 2 were given. Missing: number 2/],
    [[a, b, c, named('d')], /Not of the set: "d"/],
    [[a, b, named('empty')], /Shard 3 of 3 is missing: "empty"/],
    [[named('empty'), b, c], /Shard 1 of 3 is missing: "empty"/],
    [[x, b, c], /"x" belongs to another set/],
    [[plain, named('empty')], /"plain" holds another store/],
  ];
  for (const [shards, message] of cases) {
    const before = await imageOf(shards);
    await expect(readAll(striped(shards))).rejects.toMatchObject(
      refusal('INVALID_OPTIONS', message),
    );
    expect(await imageOf(shards)).toEqual(before);
  }
  expect(await readAll(striped([a, b, c]))).toEqual(ENTRIES);
});

test('a missing first shard is noticed even if the others hold no data yet', async () => {
  const [a, b] = [named('a'), named('b')];
  await fill(shardedDevice([a, b]), entriesOf('small', 1));
  await expect(readAll(shardedDevice([named('empty'), b]))).rejects.toThrow(/Shard 1 of 2/);
});

test('a set keeps the stripe size that it was made with', async () => {
  expect(await readAll(shardedDevice(await filled('a', 'b')))).toEqual(ENTRIES);
});

test.for(['shard.tide', 'log-00000001.tide.shard'])(
  'a shard with half of %s is CORRUPT, and the others are left whole',
  async (name) => {
    const [a, b] = await filled('a', 'b');
    const files = await filesOf(b);
    await setFiles(
      b,
      new Map(files).set(name, files.get(name).subarray(0, files.get(name).length / 2)),
    );
    await expect(readAll(striped([a, b]))).rejects.toMatchObject({ code: 'CORRUPT' });
    await setFiles(b, files);
    expect(await readAll(striped([a, b]))).toEqual(ENTRIES);
  },
);

test('bytes beyond the shortest shard never mix with later appends after a crash', async () => {
  for (let seed = 1; seed <= 20; seed++) {
    const disks = [faultyDevice({ seed }), faultyDevice({ seed: -seed })];
    const device = striped(disks);
    await whileLocked(device, async () => {
      await device.append('a', new Uint8Array(1024).fill(1));
      await device.sync('a');
    });
    await setFiles(disks[0], (await filesOf(disks[0])).set('a.shard', new Uint8Array(100)));
    await device.lock();
    expect(await device.size('a')).toBe(100);
    await device.append('a', new Uint8Array(412).fill(2));
    const files = await filesOf(striped(disks.map((disk) => disk.restart())));
    expect(files.get('a').length, `seed ${seed}`).toBeLessThanOrEqual(512);
  }
});

test('the shards work in parallel, and a sync skips those with nothing new', async () => {
  const most: Record<string, number> = {};
  let active = 0;
  const counted = () =>
    intercepted(memoryDevice(), (call, proceed) => {
      most[call] = Math.max(most[call] ?? 0, ++active);
      return proceed().finally(() => active--);
    });
  const device = striped([counted(), counted(), counted(), counted()]);
  await whileLocked(device, async () => {
    most.read = 0;
    await device.append('a', new Uint8Array(8192));
    await device.sync('a');
    await device.read('a', 0, new Uint8Array(8192));
    expect(most).toMatchObject({ append: 4, sync: 4, read: 4 });
    most.sync = 0;
    await device.append('a', new Uint8Array(10));
    await device.sync('a');
    expect(most.sync).toBe(1);
  });
});

test.for<[RegExp, any, any?]>([
  [/takes a list/, []],
  [/takes a list/, ['./a', './b']],
  [/from 512 bytes/, [memoryDevice()], { stripeSize: 0 }],
])('a mistake is refused: %s', ([message, devices, options]) => {
  expect(() => shardedDevice(devices, options)).toThrow(
    expect.objectContaining(refusal('INVALID_OPTIONS', message)),
  );
});

test('shards buffer their appends if any one of them does', () => {
  expect(shardedDevice([memoryDevice(), memoryDevice()]).buffers).toBe(false);
  expect(shardedDevice([memoryDevice(), { ...memoryDevice(), buffers: true }]).buffers).toBe(true);
});
