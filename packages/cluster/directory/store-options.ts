import { type Options, TidelogError } from '../../core/index.js';
import { check } from '../../core/internal.js';

const KiB = 1024;
const DEFAULT_MEMORY = 256 * KiB * KiB;

/** The options of `open` that partitions take. Each size is a total, which they share equally. */
export type StoreOptions = Pick<
  Options<unknown, unknown>,
  'memorySize' | 'readCacheSize' | 'maxLogSize' | 'onCorruption'
>;

/** The schema of {@link StoreOptions}. */
export const STORE_SHAPE = {
  memorySize: check.sizeSetting(),
  readCacheSize: check.sizeSetting(),
  maxLogSize: check.sizeSetting(),
  onCorruption: check.choice('fail', 'discard'),
};

/** Divides a total size among the partitions. Throws if each would get less than `minKiB`. */
export function sizePerPartition(
  name: string,
  total: number,
  partitions: number,
  minKiB: number,
): number {
  if (total >= minKiB * KiB * partitions) return Math.floor(total / partitions);
  const message = `${name} is shared by ${partitions} partitions. Give at least ${minKiB * partitions} KiB.`;
  throw new TidelogError('INVALID_OPTIONS', message);
}

/** The options with which to open each partition. */
export function partitionOptions(options: StoreOptions, partitions: number): StoreOptions {
  const given = check.checkOptions('the partitions', STORE_SHAPE, options);
  const divide = (name: string, total: number | undefined, minKiB: number) =>
    total === undefined ? undefined : sizePerPartition(name, total, partitions, minKiB);
  return {
    memorySize: divide('memorySize', given.memorySize ?? DEFAULT_MEMORY, 16),
    readCacheSize: divide('readCacheSize', given.readCacheSize, 0),
    maxLogSize: divide('maxLogSize', given.maxLogSize, 4),
    onCorruption: given.onCorruption,
  };
}
