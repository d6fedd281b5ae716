import type { Checkpoint } from './events.js';
import type { KeyPart } from './key-order.js';

/** Narrows a listing to the keys that start with a prefix of their own type. */
export interface PrefixOptions {
  /** Only keys that start with this, and are of its type. */
  prefix?: string | Uint8Array | readonly KeyPart[] | undefined;
}

/** Which page of keys to give. */
export interface ListOptions extends PrefixOptions {
  /** 0, the default, or what the page before gave. */
  cursor?: number | undefined;
  /** About how many keys to look at. Default: 1,000. */
  limit?: number | undefined;
}

/** What to compact, and how. */
export interface CompactOptions<K, V> {
  /** The address to compact up to. Default: the tail, but for what open feeds have yet to read. */
  until?: number | undefined;
  /**
   * How to learn whether a record on the device has been superseded: `'lookup'` makes a small read
   * for each, and `'scan'` a few large ones. The default is `'lookup'` if the device can block.
   */
  type?: 'scan' | 'lookup' | undefined;
  /** Deletes the live keys that it returns true for. */
  drop?: ((value: V, key: K) => boolean) | undefined;
}

/** How to take a checkpoint. */
export interface CheckpointOptions {
  /**
   * `'foldOver'`, the default, is a commit with a name. `'snapshot'` copies the mutable part of the
   * log and leaves it mutable. `'incremental'` writes what has changed since the last of those.
   */
  type?: Checkpoint['type'] | undefined;
  /** Saves the index too, so that recovery replays nothing older. */
  index?: boolean | undefined;
  /** Your own bytes, up to 1 MiB, stored with the checkpoint. */
  cookie?: Uint8Array | undefined;
  /** Keeps it for `rollBack`, with the files it needs, until `dropCheckpoint`. */
  keep?: boolean | undefined;
}
