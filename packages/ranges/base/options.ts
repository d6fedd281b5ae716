import type { SchedulerLike } from 'rxjs';
import type { Device, Duration, Size } from '../../core/index.js';
import { backgroundScheduler, check, KiB, MiB, powerOfTwoNear } from '../../core/internal.js';
import { memoryDevice } from '../../devices/index.js';

/** How to open a range cache. With neither `path` nor `device`, it lives in memory. */
export interface RangeCacheOptions {
  /** A directory, created if need be. In a browser, a name in IndexedDB. */
  path?: string | undefined;
  /** Storage of any other kind. */
  device?: Device | undefined;
  /** Memory for the newest part of the log. Default: 512 KiB, or 16 MiB if the device cannot block. */
  memorySize?: Size | undefined;
  /** The least recently used pieces are dropped to keep the log near this size, and the files within 1.5 times it. Default: no limit. */
  maxSize?: Size | undefined;
  /** How long a piece is kept after it was last read or written. Default: 7 days. */
  expiry?: Duration | false | undefined;
  /** The share of the log that may be garbage before it is collected. Default: 0.75. */
  maxGarbageRatio?: number | undefined;
  /** The clock and the timers. */
  scheduler?: SchedulerLike | undefined;
}

/** The most that one record holds, and so the most that is read for the sake of one byte. */
export const MAX_PIECE_BYTES = 64 * KiB;

const MAX_SEGMENT_BYTES = 32 * MiB;
const WEEK_MS = 7 * 86_400_000;

const shape = {
  path: check.pathSetting,
  device: check.deviceSetting,
  memorySize: check.sizeSetting(16 * KiB, undefined, ', at least 16 KiB'),
  maxSize: check.sizeSetting(16 * KiB, undefined, ', at least 16 KiB'),
  expiry: check.durationOrFalse,
  maxGarbageRatio: check.numberSetting('above 0 and below 1', (n) => n > 0 && n < 1),
  scheduler: check.schedulerSetting,
};

/** Checked options, with every default filled in. What has no limit is `Infinity`. */
export type Settings = ReturnType<typeof toSettings>;

/** Throws `INVALID_OPTIONS`. `deviceAt` gives the host's device for a path. */
export function toSettings(options: unknown, deviceAt: (path: string) => Device) {
  const given = check.checkOptions(
    'the range cache',
    shape,
    typeof options === 'string' ? { path: options } : options,
  );
  check.checkPlace(given);
  const { path, maxSize = Infinity, expiry = WEEK_MS } = given;
  const device = given.device ?? (path === undefined ? memoryDevice() : deviceAt(path));
  // A blocking device is given each put at once, so little memory is needed, and a few pages that
  // stay in the CPU's cache fill faster than many.
  const memorySize = given.memorySize ?? (device.blocking ? 512 * KiB : 16 * MiB);
  const segmentLimit = Math.min(
    2 * (given.memorySize ?? Infinity),
    maxSize / 16,
    MAX_SEGMENT_BYTES,
  );
  const segmentSize = powerOfTwoNear(segmentLimit, 4 * KiB, MAX_SEGMENT_BYTES);
  // Where memory allows, a page holds several pieces. A piece larger than a page would need an
  // allocation of its own, outside the pool.
  const pageLimit = Math.min(memorySize / 2, Math.max(memorySize / 8, 4 * MAX_PIECE_BYTES));
  return {
    device,
    memorySize,
    maxSize,
    segmentSize,
    pageSize: powerOfTwoNear(pageLimit, 4 * KiB, MiB),
    pieceBytes: Math.min(MAX_PIECE_BYTES, segmentSize, Math.floor(memorySize / 4)),
    expiryMs: expiry === false ? Infinity : expiry,
    maxGarbageRatio: given.maxGarbageRatio ?? 0.75,
    scheduler: given.scheduler ?? backgroundScheduler,
  };
}
