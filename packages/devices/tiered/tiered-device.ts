import { type Device, type Size, TidelogError } from '../../core/index.js';
import { check } from '../../core/internal.js';
import { checkMembers, compositeDevice } from '../composite/composite-device.js';
import { Member } from '../composite/member.js';
import { mountPair } from './mount.js';

/** One tier of a {@link tieredDevice}. */
export interface Tier {
  /** Where the tier keeps its files. */
  device: Device;
  /** The most that it holds, from 64 KiB. The last tier holds everything, so it has no capacity. */
  capacity?: Size | undefined;
}

/** When a {@link tieredDevice} counts a write as durable. */
export interface TieredDeviceOptions {
  /** The index of the farthest tier that a commit waits for. Default: the last. */
  commitTier?: number | undefined;
}

const tierShape = {
  device: check.deviceSetting,
  capacity: check.sizeSetting(64 * 1024, undefined, ', at least 64 KiB'),
};

const shape = {
  commitTier: check.numberSetting('the index of a tier', (n) => Number.isInteger(n) && n >= 0),
};

/**
 * Puts fast devices in front of a slow one, nearest first. The last holds the whole store. If a
 * nearer one is lost, stale or damaged, reads are slower, and only its unsent commits are lost.
 *
 * @example
 * const tiers = [{ device: fileDevice('./cache'), capacity: '10 GiB' }, { device: cloud }];
 * const store = await open({ device: tieredDevice(tiers, { commitTier: 0 }) });
 */
export function tieredDevice(tiers: readonly Tier[], options?: TieredDeviceOptions): Device {
  const devices = Array.isArray(tiers) && tiers.map((tier?: Partial<Tier>) => tier?.device);
  checkMembers('tieredDevice', devices, '[{ device: near }, { device: far }]');
  const capacities = tiers.map((tier) => check.checkOptions('a tier', tierShape, tier).capacity);
  const last = tiers.length - 1;
  const { commitTier = last } = check.checkOptions('tieredDevice', shape, options);
  if (commitTier > last) {
    const message = `commitTier is the index of a tier. Give a number from 0 to ${last}.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  if (capacities[last] !== undefined) {
    const message = 'The last tier holds the whole store, so it takes no capacity. Use maxLogSize.';
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  return tiers
    .map(({ device }) => device)
    .reduceRight((far, near, i) => inFront(near, far, capacities[i] ?? Infinity, i === commitTier));
}

function inFront(near: Device, far: Device, capacityBytes: number, commitsNear: boolean): Device {
  // Any read may need the far tier. With a journal, blocking on the far tier would defeat its purpose.
  const canBlock = !commitsNear && near.blocking !== undefined && far.blocking !== undefined;
  const members = { near: new Member(near), far: new Member(far) };
  return compositeDevice({
    location: `${near.location} in front of ${far.location}`,
    // The far tier is the one that owners on different machines share.
    members: [far, near],
    canBlock,
    recoveredFrom: [commitsNear ? near : far],
    mount: () => mountPair({ ...members, capacityBytes, commitsNear, canBlock }),
    // The stamp of a tier in front of this one must not be taken for this one's.
    toStored: (name) => (name.startsWith('tier-') ? `tier-${name}` : name),
    fromStored: (name) => name.replace(/^tier-/, ''),
  });
}
