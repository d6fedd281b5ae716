import type { Device } from '../../core/index.js';

/**
 * - `'powerLoss'` keeps any subset of the unsynced blocks, tears some, and may forget any unsynced
 *   creation, truncation or removal.
 * - `'kill'` ends only the process. Unsynced changes stay visible and stay unsynced, so a later
 *   power loss can still take them.
 */
export type Crash = 'powerLoss' | 'kill';

/**
 * What goes wrong with one call. A call that fails or crashes may have been done in part.
 *
 * - `'fail'` makes it throw. After a failed `sync` its file cannot be synced until the lock is
 *   given up, and then what it should have saved may be gone.
 * - A {@link Crash} happens in the middle of it.
 * - A promise holds it back until the promise settles. A blocking call cannot be held back.
 */
export type Fault = 'fail' | Crash | Promise<unknown>;

/** A call that a device is about to carry out. */
export interface DeviceCall {
  /** Counts from 1, and goes on counting after a restart. */
  readonly number: number;
  /** Which method of the device was called. */
  readonly method: Exclude<
    keyof Device,
    'location' | 'blocking' | 'discards' | 'buffers' | 'openReadOnly'
  >;
  /** `undefined` for `lock`, `unlock` and `list`. */
  readonly file: string | undefined;
}

/** How a {@link FaultyDevice} misbehaves. */
export interface FaultyDeviceOptions {
  /** An integer that decides every choice: the same seed and calls give the same outcome. */
  seed: number;
  /** `false` leaves out the calls that block, as on a browser's main thread. Default: `true`. */
  blocking?: boolean | undefined;
  /** Each promise takes up to this many turns of the event loop, so calls overtake. Default: 0. */
  maxDelayTurns?: number | undefined;
  /** Asked before each call. `undefined` lets it go ahead. */
  fault?: ((call: DeviceCall) => Fault | undefined) | undefined;
}

/** One process's view of a disk in memory. It lasts until the process crashes. */
export interface FaultyDevice extends Device {
  /** If so, the lock is gone, `unlock` does nothing, and every other call fails for good. */
  readonly crashed: boolean;
  /** Crashes now, unless it has already. Default: `'powerLoss'`. */
  crash(kind?: Crash): void;
  /** The next process's view of the same disk. Cuts the power first, unless it has crashed. */
  restart(): FaultyDevice;
}
