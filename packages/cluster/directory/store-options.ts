import { type Options, TidelogError } from '../../core/index.js';
import { check } from '../../core/internal.js';

const KiB = 1024;
const DEFAULT_MEMORY = 256 * KiB * KiB;

/** The options of `open` that partitions take. Each size is a total, which they share equally. */
export type StoreOptions = Pick<
  Options<unknown, unknown>,
  'memorySize' | 'readCacheSize' | 'maxLogSize' | 'onCorruption'
>;

/** How each of them is checked. */
export const STORE_SHAPE = {
  memorySize: check.sizeSetting(),
  readCacheSize: check.sizeSetting(),
  maxLogSize: check.sizeSetting(),
  onCorruption: check.choice('fail', 'discard'),
};

/** One partition's part of a size. Throws if that is too little. */
export function sizeShare(
  name: string,
  total: number,
  partitions: number,
  leastKiB: number,
): number {
  if (total >= leastKiB * KiB * partitions) return Math.floor(total / partitions);
  const message = `${name} is shared by ${partitions} partitions. Give at least ${leastKiB * partitions} KiB.`;
  throw new TidelogError('INVALID_OPTIONS', message);
}

/** The options for one of so many partitions. */
export function shareOf(options: StoreOptions, partitions: number): StoreOptions {
  const given = check.checkOptions('the partitions', STORE_SHAPE, options);
  const share = (name: string, total: number | undefined, leastKiB: number) =>
    total === undefined ? undefined : sizeShare(name, total, partitions, leastKiB);
  return {
    memorySize: share('memorySize', given.memorySize ?? DEFAULT_MEMORY, 16),
    readCacheSize: share('readCacheSize', given.readCacheSize, 0),
    maxLogSize: share('maxLogSize', given.maxLogSize, 4),
    onCorruption: given.onCorruption,
  };
}
