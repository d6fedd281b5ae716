import { expect, test } from 'vitest';
import { memoryDevice, nullDevice } from '../index.js';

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
