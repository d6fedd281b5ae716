import type { SchedulerLike } from 'rxjs';
import * as z from 'zod/mini';
import type { $ZodType } from 'zod/v4/core';
import type { Device } from '../base/device.js';
import { TidelogError } from '../base/errors.js';
import { KiB, MiB } from '../base/limits.js';
import { backgroundScheduler } from '../base/scheduler.js';
import { type Duration, powerOfTwoNear, type Size } from '../base/units.js';
import type { Codec, Key } from './data.js';
import type { Progress } from './events.js';
import type { KeyPart } from './key-order.js';
import * as check from './option-schemas.js';
import type { IndexDefinition } from './query.js';

/**
 * What is true of a write when its promise resolves, or its blocking form returns.
 *
 * - `'interval'`: it has applied, and is durable at the next commit.
 * - `'process'`: it survives a kill, a crash or a closed tab, but not a power loss.
 * - `'disk'`: it survives a power loss.
 */
export type Durability = 'interval' | 'process' | 'disk';

/**
 * How to open a store. With neither `path` nor `device`, it lives in memory. If one of them is
 * there but `undefined`, and the other is not given, it is refused.
 */
export interface Options<K = Key, V = unknown> {
  /** A directory, created if need be. In a browser, a name in IndexedDB. */
  path?: string | undefined;
  /** Storage of any other kind. */
  device?: Device | undefined;
  /**
   * Shows the last commit before the open, takes no lock and writes nothing. Writes give
   * `READ_ONLY`. A device that cannot be read without its lock is locked as usual.
   */
  readOnly?: boolean | undefined;
  /** The most memory that the log's pages take: at least four of them. Default: 256 MiB. */
  memorySize?: Size | undefined;
  /** The unit of memory, 4 KiB and up. The default follows `memorySize`. Fixed at creation. */
  pageSize?: Size | undefined;
  /** The size of a log file. The default follows `memorySize`. Fixed at creation. */
  segmentSize?: Size | undefined;
  /** The share of `memorySize` in which records are updated in place. Default: 0.9. */
  mutableFraction?: number | undefined;
  /** A starting size for the index, which grows as it fills. */
  indexSize?: Size | undefined;
  /** Memory, on top of `memorySize`, for copies of records read from the device. Default: 0. */
  readCacheSize?: Size | undefined;
  /** What a write survives once it has resolved. Sessions ignore it. Default: `'interval'`. */
  durability?: Durability | undefined;
  /** How long a write waits to be committed. By default at once under light load, and else 1 s. */
  commitInterval?: Duration | false | undefined;
  /** When the store compacts by itself. `false`: only on request. */
  compaction?:
    | false
    | {
        /** The share of the log that may be garbage. Default: 0.5. */
        maxGarbageRatio?: number | undefined;
        /** How much of the newest log is left alone, for feeds to read. Default: 16 MiB. */
        keepRecent?: Size | undefined;
      }
    | undefined;
  /** Makes it a cache: keys are dropped, roughly least recently used first, to stay near this size. */
  maxLogSize?: Size | undefined;
  /**
   * Secondary indexes for `query`, by name. New or changed ones are built in the background, and
   * stored ones that are not named are dropped. Without this option, all that are stored are kept.
   */
  indexes?: Record<string, IndexDefinition<K, V>> | undefined;
  /** Reports each expiry on `changes$` within a second, whether or not the key is read. */
  expireOnTime?: boolean | undefined;
  /** A zod schema, classic or mini, that checks every write. The value is stored as passed. */
  schema?: $ZodType<V, V> | undefined;
  /** Stores values of your own types. */
  codec?: Codec<V> | undefined;
  /** Stores keys of your own types. Two keys are equal when their encodings are. */
  keyCodec?: Codec<K> | undefined;
  /** `'discard'` skips damaged records, whose keys then read as absent or older. Default: `'fail'`. */
  onCorruption?: 'fail' | 'discard' | undefined;
  /** Called while the store recovers. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** The clock and the timers. */
  scheduler?: SchedulerLike | undefined;
}

const MIN_PAGE_BYTES = 4 * KiB;
const MIN_PAGES = 4;

const codecSetting = check.custom<Codec<unknown>>(
  'an object with encode and decode functions',
  (given) => check.hasMethods(given, ['encode', 'decode']),
);

const field = z.string().check(z.regex(/^[^.]+(\.[^.]+)*$/));
const indexSchema = z.union([
  field,
  z.array(field).check(z.minLength(1)),
  z.strictObject({ each: field }),
  z.strictObject({
    version: z.union([z.number(), z.string()]),
    keys: z.custom<(value: unknown, key: unknown) => KeyPart[]>((fn) => typeof fn === 'function'),
  }),
]);
const indexSetting = check.setting<IndexDefinition<unknown, unknown>>(
  "a field such as 'author.id', an array of fields, { each: field } or { version, keys }",
  (given) => indexSchema.safeParse(given).data,
).def.innerType;

const shape = {
  indexes: z.optional(z.record(z.string(), indexSetting, 'must be an object of indexes by name')),
  expireOnTime: check.choice(true, false),
  path: check.pathSetting,
  device: check.deviceSetting,
  readOnly: check.choice(true, false),
  memorySize: check.sizeSetting(MIN_PAGES * MIN_PAGE_BYTES, undefined, ', at least 16 KiB'),
  pageSize: check.sizeSetting(MIN_PAGE_BYTES, 1024 * MiB, ', from 4 KiB to 1 GiB'),
  segmentSize: check.sizeSetting(4 * KiB, 2 ** 40, ', from 4 KiB to 1 TiB'),
  mutableFraction: check.numberSetting('a number from 0 to 1', (n) => n >= 0 && n <= 1),
  indexSize: check.sizeSetting(0, 2 ** 35, ', at most 32 GiB'),
  readCacheSize: check.sizeSetting(),
  durability: check.choice('interval', 'process', 'disk'),
  commitInterval: check.durationOrFalse,
  compaction: check.custom<object | false>(
    'false, or an object with maxGarbageRatio or keepRecent',
    (given) => given === false || (typeof given === 'object' && given !== null),
  ),
  maxLogSize: check.sizeSetting(4 * KiB, undefined, ', at least 4 KiB'),
  schema: check.custom<$ZodType>(
    'a zod 4 schema',
    (given) => typeof given === 'object' && given !== null && '_zod' in given,
  ),
  codec: codecSetting,
  keyCodec: codecSetting,
  onCorruption: check.choice('fail', 'discard'),
  onProgress: check.functionSetting<(progress: Progress) => void>(),
  scheduler: check.schedulerSetting,
};

const compactionShape = {
  maxGarbageRatio: check.numberSetting('above 0 and below 1', (n) => n > 0 && n < 1),
  keepRecent: check.sizeSetting(),
};

/** The name of every option of `open`. */
export const OPTION_NAMES = Object.keys(shape);

/** Checked options, with every size in bytes and every default filled in. */
export type Settings = ReturnType<typeof toSettings>;

/** Checks the options of `open` and fills in the defaults. */
export function toSettings(options: unknown) {
  if (options instanceof URL) {
    throw new TidelogError('INVALID_OPTIONS', 'A path must be a string. Use fileURLToPath(url).');
  }
  if (check.isDevice(options)) {
    throw new TidelogError('INVALID_OPTIONS', 'Give a device as open({ device }).');
  }
  const given = check.checkOptions(
    'the store',
    shape,
    typeof options === 'string' ? { path: options } : options,
  );
  check.checkPlace(given);
  if (given.readOnly && !given.path && !given.device) {
    throw new TidelogError('INVALID_OPTIONS', 'readOnly needs a path or a device to read.');
  }
  const { memorySize = 256 * MiB } = given;
  const { pageSize = powerOfTwoNear(memorySize / 64, MIN_PAGE_BYTES, MiB) } = given;
  if (memorySize < MIN_PAGES * pageSize) {
    const message = 'memorySize must hold at least four pages. Raise it, or lower pageSize.';
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  const { maxGarbageRatio = 0.5, keepRecent = 16 * MiB } = check.checkOptions(
    'compaction',
    compactionShape,
    given.compaction || {},
  );
  const usualSegment = Math.min(
    powerOfTwoNear(memorySize / 8, 8 * MiB, 64 * MiB),
    powerOfTwoNear((given.maxLogSize ?? Infinity) / 16, 4 * KiB, Infinity),
  );
  return {
    ...given,
    compaction: { isAutomatic: given.compaction !== false, maxGarbageRatio, keepRecent },
    memorySize,
    pageSize,
    segmentSize: given.segmentSize ?? usualSegment,
    mutableFraction: given.mutableFraction ?? 0.9,
    readOnly: given.readOnly ?? false,
    durability: given.durability ?? 'interval',
    commitInterval: given.commitInterval ?? 1000,
    commitsEarly: given.commitInterval === undefined,
    onCorruption: given.onCorruption ?? 'fail',
    scheduler: given.scheduler ?? backgroundScheduler,
  };
}

/** A store keeps the page size it was created with, unless memory is now too small for it. */
export const pageSizeFor = (stored: number, { memorySize }: Settings): number =>
  Math.min(stored, Math.floor(memorySize / MIN_PAGES));
