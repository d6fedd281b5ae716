import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { scratch } from './file/scratch.rig.js';
import { fileDevice, memoryDevice, nullDevice } from './index.js';

const step = fc.record({
  call: fc.constantFrom('append', 'append', 'read', 'read', 'truncate', 'remove', 'sync', 'reopen'),
  name: fc.constantFrom('a', 'log-1.seg'),
  blocks: fc.boolean(),
  at: fc.oneof(fc.nat(20), fc.nat(200_000), fc.constant(65_536)),
  length: fc.oneof(fc.nat(20), fc.nat(150_000), fc.constant(65_536)),
});

describe.each([
  ['memoryDevice', memoryDevice],
  ['fileDevice', () => fileDevice(scratch())],
])('%s', (_, create) => {
  test('agrees with a model over any mix of blocking calls, promises and reopening', () =>
    fc.assert(
      fc.asyncProperty(fc.array(step, { maxLength: 40, size: 'max' }), async (steps) => {
        const device = create();
        const model = new Map();
        await device.lock();
        for (const { call, name, blocks, at, length } of steps) {
          const calls = blocks ? device.blocking : device;
          const old = model.get(name) ?? Buffer.alloc(0);
          const bytes = new Uint8Array(length + 3).map((_, i) => (i + at) % 251).subarray(3);
          if (call === 'append') {
            model.set(name, Buffer.concat([old, bytes]));
            await calls.append(name, bytes);
            bytes.fill(0);
          } else if (call === 'read') {
            const count = await calls.read(name, at, bytes);
            expect(old.subarray(at, at + length).equals(bytes.subarray(0, count))).toBe(true);
          } else if (call === 'truncate') {
            await calls.truncate(name, at);
            if (model.has(name)) model.set(name, old.subarray(0, at));
          } else if (call === 'reopen') {
            await device.unlock();
            await device.lock();
          } else {
            await calls[call](name);
            if (call === 'remove') model.delete(name);
          }
          expect(await device.size(name)).toBe(model.get(name)?.length);
          expect((await device.list()).sort()).toEqual([...model.keys()].sort());
        }
        await device.unlock();
      }),
      { numRuns: 40 },
    ));

  test('refuses a second lock and keeps the first', async () => {
    const device = create();
    await device.lock();
    await expect(device.lock()).rejects.toMatchObject({ code: 'LOCKED' });
    await device.append('a', new Uint8Array(1));
    await device.unlock();
  });
});

test('a memory device spends little on tiny files', () => {
  const { blocking } = memoryDevice();
  const before = process.memoryUsage().arrayBuffers;
  for (let i = 0; i < 1000; i++) blocking.append(`f${i}`, new Uint8Array(100));
  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(1_000_000);
});

test('a null device keeps nothing and says so', async () => {
  const device = nullDevice();
  await device.lock();
  await device.append('a', new Uint8Array(4));
  device.blocking.append('a', new Uint8Array(4));
  expect(device.discards).toBe(true);
  expect(await device.list()).toEqual([]);
  expect(await device.size('a')).toBeUndefined();
  expect(await device.read('a', 0, new Uint8Array(4))).toBe(0);
});
