import type { Options } from 'tidelog';
import type { Dice } from '../../dist/devices/testing/dice.js';

/** What is fixed for one store, and a source of options that differ at each open. */
export function configuration(dice: Dice) {
  const pageSize = dice.pick([4096, 4096, 5000, 8192]);
  const segmentSize = dice.pick([4096, 5003, 16_384, 65_536]);
  const options = (): Options<string, unknown> => ({
    pageSize,
    segmentSize,
    memorySize: pageSize * dice.pick([4, 4, 6, 16, 64]),
    mutableFraction: dice.pick([0, 0.5, 0.9, 1]),
    commitInterval: dice.pick([false, false, 1000, undefined] as const),
  });
  const hashMask = dice.pick([undefined, undefined, undefined, 0, 0b11]);
  return { options, hashMask, keyCount: dice.pick(hashMask === undefined ? [4, 12, 40] : [4, 12]) };
}
