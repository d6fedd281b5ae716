import type { Device } from '../../core/index.js';

/**
 * - `'powerLoss'` keeps any subset of the unsynced blocks, tears some, and may forget any unsynced
 *   creation, truncation or removal.
 * - `'kill'` ends only the process. Unsynced changes stay visible and stay unsynced, so a later
 *   power loss can still take them.
 */
export type Crash = 'powerLoss' | 'kill';

/**
 * What goes wrong with one call.
 *
 * - `'fail'` makes it throw, perhaps after doing part of its work. After a failed `sync` its file
 *   cannot be synced until the lock is released, and then the unsynced bytes may be gone.
 * - `'refuse'` makes it throw before doing anything. The failure is transient, even for a `sync`.
 * - A {@link Crash} happens in the middle of it.
 * - A promise delays it until the promise settles. A blocking call cannot be delayed.
 */
export type Fault = 'fail' | 'refuse' | Crash | Promise<unknown>;

/** A call that a device is about to carry out. */
export interface DeviceCall {
  /** Counts from 1, and goes on counting after a restart. */
  readonly number: number;
  /** Which method of the device was called. */
  readonly method: Exclude<
    keyof Device,
    'location' | 'blocking' | 'discards' | 'buffers' | 'openReadOnly'
  >;
  /** `undefined` for `lock`, `unlock`, `list` and `flush`. */
  readonly file: string | undefined;
}

/** How a {@link FaultyDevice} misbehaves. */
export interface FaultyDeviceOptions {
  /** An integer that decides every choice: the same seed and calls give the same outcome. */
  seed: number;
  /** `false` leaves out the calls that block, as on a browser's main thread. Default: `true`. */
  blocking?: boolean | undefined;
  /** `true` makes a kill lose the bytes that were not flushed, as in IndexedDB. Default: `false`. */
  buffers?: boolean | undefined;
  /** Each promise takes up to this many turns of the event loop, so calls finish out of order. Default: 0. */
  maxDelayTurns?: number | undefined;
  /** Asked before each call. `undefined` lets it go ahead. */
  fault?: ((call: DeviceCall) => Fault | undefined) | undefined;
}

/** One process's view of a disk in memory. It lasts until the process crashes. */
export interface FaultyDevice extends Device {
  /** Once it has, the lock is released, `unlock` does nothing, and every other call fails. */
  readonly crashed: boolean;
  /** The total length of all files. */
  readonly usedBytes: number;
  /**
   * Sets the size of the disk, which is `Infinity` at first and outlasts a restart. An append that
   * does not fit adds as much as does, and then fails with the code `ENOSPC`.
   */
  setCapacity(bytes: number): void;
  /**
   * Opens a view as another process would: it outlasts a kill, but not a power loss. Its calls are
   * delayed like any others, but are not passed to `fault`.
   */
  openReadOnly(): Promise<Device>;
  /** Crashes now, unless it has already. Default: `'powerLoss'`. */
  crash(kind?: Crash): void;
  /** The next process's view of the same disk. Cuts the power first, unless it has crashed. */
  restart(): FaultyDevice;
}
