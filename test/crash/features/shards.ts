import { shardedDevice } from 'tidelog/devices';
import type { Feature } from '../feature.js';

/** Stripes the store over disks that each keep a different part of what was not synced. */
export const alwaysShards: Feature = (run) => {
  const others = ['shard 2', 'shard 3'].slice(run.dice.below(2));
  const stripeSize = run.dice.pick([512, 1000, 4096]);
  return {
    device(first) {
      run.count('opens on shards');
      const devices = [first, ...others.map((name) => run.machine.disk(name))];
      return shardedDevice(devices, { stripeSize });
    },
  };
};

/** For one seed in 13. The sweep runs a history once for each call, so it keeps to one disk. */
export const shards: Feature = (run) =>
  run.plan.failingCall === undefined && run.plan.seed % 13 === 0 ? alwaysShards(run) : {};
