import type { Device } from 'tidelog';
import { memoryDevice, shardedDevice, tieredDevice } from 'tidelog/devices';
import { deviceConformance, type FaultyDevice, faultyDevice } from 'tidelog/devices/testing';
import { describe, expect, test } from 'vitest';

const tiers = (devices: Device[], commitTier?: number, capacity?: string) =>
  tieredDevice(
    devices.map((device, i) => (i < devices.length - 1 ? { device, capacity } : { device })),
    { commitTier },
  );

const LAYOUTS: Record<string, (disks: Device[]) => Device> = {
  shards: (disks) => shardedDevice(disks, { stripeSize: 5000 }),
  'tiers that commit far': ([a, b]) => tiers([a, b], 1, '256 KiB'),
  'tiers that commit near': ([a, b]) => tiers([a, b], 0),
  'small tiers that commit in the middle': (disks) => tiers(disks, 1, '1 MiB'),
  'shards inside a tier': ([a, b, c]) => tiers([a, shardedDevice([b, c])], 0),
};

describe.each(Object.keys(LAYOUTS))('%s', (layout) => {
  const on = (disks: FaultyDevice[]) => Object.assign(LAYOUTS[layout](disks), { disks });
  const checks = deviceConformance(
    () => on([1, 2, 3].map((seed) => faultyDevice({ seed, maxDelayTurns: 1 }))),
    {
      reopen: ({ disks }) => on(disks),
      crash: ({ disks }) => on(disks.map((disk) => disk.restart())),
    },
  );
  for (const { name, run } of checks) test(name, run);
});

describe.each(['shards', 'tiers that commit near'])('%s, on devices that buffer', (layout) => {
  const on = (disks: FaultyDevice[]) => Object.assign(LAYOUTS[layout](disks), { disks });
  const make = () => on([1, 2].map((seed) => faultyDevice({ seed, buffers: true })));

  test('a flushed append survives a kill', async () => {
    const device = make();
    await device.lock();
    await device.append('a', new Uint8Array(12_000));
    await device.flush();
    for (const disk of device.disks) disk.crash('kill');
    const next = on(device.disks.map((disk) => disk.restart()));
    await next.lock();
    expect(await next.size('a')).toBe(12_000);
  });
});

describe('shards of shards', () => {
  const pair = () => shardedDevice([memoryDevice(), memoryDevice()], { stripeSize: 512 });
  const checks = deviceConformance(() => shardedDevice([pair(), pair()]));
  for (const { name, run } of checks) test(name, run);
});
