import type { Device } from '../base/device.js';
import type { TidelogError } from '../base/errors.js';
import type { DirectoryRules } from '../storage/files.js';

/** A store with writes that are not yet durable. */
export interface UnsavedStore {
  /** Commits. Rejects only with a failure of which no caller has been told. */
  save(): Promise<void>;
  /**
   * Commits by blocking, as far as the device can: before returning, or as soon as the operation
   * that is running has ended. Never throws.
   */
  saveSync(): void;
}

/** What the engine needs from its host. */
export interface Platform {
  /** The device that a path means here. Without a path, one in memory. */
  deviceAt(path: string | undefined): Device;
  /** What to do about files on a device that are not the store's. */
  readonly rules: DirectoryRules;
  /** Whether there is certainly nothing at a path, so that locking its device would create it. */
  isMissing?(path: string): boolean;
  /** Commits a store when the program ends, until the function that this returns is called. */
  guard(store: UnsavedStore): () => void;
  /** Shows the user an error that no caller or subscriber is there to receive. */
  warn(error: TidelogError): void;
  /** Clears bits of every key's hash. Only tests set it, to force collisions. */
  readonly hashMask?: number;
}
