import type { Device, Size } from '../../core/index.js';
import { check } from '../../core/internal.js';
import { checkMembers, compositeDevice } from '../composite/composite-device.js';
import { Member } from '../composite/member.js';
import { SUFFIX } from './labels.js';
import { openShardsReadOnly } from './read-only-shards.js';
import { StripedVolume } from './striped-volume.js';

/** How {@link shardedDevice} spreads a file. */
export interface ShardedDeviceOptions {
  /** How much goes to one shard before the next. Default: 64 KiB. Fixed at creation. */
  stripeSize?: Size | undefined;
}

const shape = { stripeSize: check.sizeSetting(512, 2 ** 30, ', from 512 bytes to 1 GiB') };

/**
 * Stripes every file over several devices, and uses them in parallel. Give the same devices in the
 * same order each time. Nothing is stored twice, so the store needs them all.
 *
 * @example
 * const device = shardedDevice([fileDevice('/mnt/a/data'), fileDevice('/mnt/b/data')]);
 */
export function shardedDevice(devices: readonly Device[], options?: ShardedDeviceOptions): Device {
  checkMembers('shardedDevice', devices, '[fileDevice(a), fileDevice(b)]');
  const { stripeSize } = check.checkOptions('shardedDevice', shape, options);
  const shards = devices.map((device) => new Member(device));
  const members = [...devices];
  const location = `shards [${members.map((member) => member.location).join(', ')}]`;
  const hasViews = members.every((member) => member.openReadOnly !== undefined);
  return compositeDevice({
    location,
    members,
    canBlock: devices.every(({ blocking }) => blocking),
    recoveredFrom: members,
    openReadOnly: hasViews ? () => openShardsReadOnly(location, members) : undefined,
    mount: () => StripedVolume.mount(shards, stripeSize),
    toStored: (name) => name + SUFFIX,
    fromStored: (name) => name.slice(0, -SUFFIX.length),
  });
}
