import type { Device } from 'tidelog';
import { shardedDevice, tieredDevice } from 'tidelog/devices';
import { type Fault, type FaultyDevice, faultyDevice } from 'tidelog/devices/testing';
import { describe, expect, test } from 'vitest';
import { seededRandom } from '../support/random.js';

const LAYOUTS: Record<string, (disks: Device[]) => Device> = {
  shards: (disks) => shardedDevice(disks, { stripeSize: 512 }),
  tiers: ([near, far]) => tieredDevice([{ device: near, capacity: '64 KiB' }, { device: far }]),
};

async function contents(device: Device) {
  const bytes = Buffer.alloc((await device.size('a')) ?? 0);
  await device.read('a', 0, bytes);
  return bytes;
}

describe.each(Object.keys(LAYOUTS))('%s', (layout) => {
  test('retrying failed changes leaves exactly the intended bytes, also after a crash', async () => {
    let failures = 0;
    for (let seed = 1; seed <= 60; seed++) {
      const random = seededRandom(seed);
      let failureRate = 0;
      const fault = ({ method }): Fault | undefined =>
        random() >= failureRate ? undefined : method === 'sync' ? 'refuse' : 'fail';
      const disks = [1, 2].map((i) => faultyDevice({ seed: 2 * seed + i, fault }));
      const device = LAYOUTS[layout](disks);
      await device.lock();
      let expected = Buffer.alloc(0);
      const retry = (change: () => Promise<void>): Promise<void> =>
        change().catch((error) => {
          expect(error.failureKind).not.toBe('permanent');
          failures++;
          return retry(change);
        });

      failureRate = 0.15;
      for (let step = 0; step < 12; step++) {
        const choice = random();
        if (choice < 0.15) {
          await retry(() => device.remove('a'));
          expected = Buffer.alloc(0);
        } else if (choice < 0.35) {
          expected = expected.subarray(0, Math.floor(random() * expected.length));
        } else {
          const bytes = Buffer.alloc(Math.floor(random() * 3000), step + 1);
          await device.append('a', bytes).then(
            () => (expected = Buffer.concat([expected, bytes])),
            () => failures++,
          );
        }
        await retry(() => device.truncate('a', expected.length));
      }
      await retry(() => device.sync('a'));
      failureRate = 0;

      expect((await contents(device)).equals(expected), `seed ${seed}`).toBe(true);
      const next = LAYOUTS[layout](disks.map((disk: FaultyDevice) => disk.restart()));
      await next.lock();
      expect((await contents(next)).equals(expected), `seed ${seed}, after a crash`).toBe(true);
    }
    expect(failures).toBeGreaterThan(60);
  });
});

test('a failed sync inside an append to shards is permanent', async () => {
  let failing = '';
  const fault = ({ method }) => (method === failing ? 'fail' : undefined);
  const device = shardedDevice([1, 2].map((seed) => faultyDevice({ seed, fault })));
  await device.lock();
  failing = 'append';
  await expect(device.append('a', new Uint8Array(9))).rejects.not.toHaveProperty('failureKind');
  failing = 'sync';
  await expect(device.append('a', new Uint8Array(9))).rejects.toMatchObject({
    failureKind: 'permanent',
  });
});

test('a failed write to the journal of a near commit tier is permanent', async () => {
  const [near, far] = [1, 2].map((seed) => faultyDevice({ seed }));
  const device = tieredDevice([{ device: near }, { device: far }], { commitTier: 0 });
  await device.lock();
  near.setCapacity(0);
  await expect(device.append('a', new Uint8Array(9))).rejects.toMatchObject({
    failureKind: 'permanent',
  });
});
