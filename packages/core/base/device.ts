/**
 * Where a store keeps its bytes: named, append-only files under one lock.
 *
 * Names are short and made of `a-z`, `0-9`, `.` and `-`. Every call but `lock` is made while the
 * lock is held. Calls may overlap, except that one file sees one `append`, `truncate` or `remove`
 * at a time. A change is visible as soon as its call returns, and durable after a `sync` of its
 * file; until then a crash may keep any part of it, or none.
 */
export interface Device {
  /** Where the files are, for messages. Holds no secret. */
  readonly location: string;
  /** The same files through calls that block. Without it, a store may throw `WOULD_BLOCK`. */
  readonly blocking?: BlockingDevice | undefined;
  /** True if appended bytes are thrown away, so that what leaves memory is gone. */
  readonly discards?: boolean | undefined;
  /** True if appended bytes stay in this process until a `sync`, and so die with it. */
  readonly buffers?: boolean | undefined;

  /** Becomes the only owner, or rejects with `LOCKED`. The lock dies with its owner. */
  lock(): Promise<void>;
  /** Waits for calls under way, then gives up the lock and every handle. Syncs nothing. */
  unlock(): Promise<void>;
  /** The names of all files, in any order. */
  list(): Promise<string[]>;
  /** The length of a file in bytes, or `undefined` if there is no such file. */
  size(name: string): Promise<number | undefined>;
  /**
   * Fills `into` from `position` and gives the number of bytes read, which is short only where the
   * file ends. A missing file reads as empty.
   */
  read(name: string, position: number, into: Uint8Array): Promise<number>;
  /** Adds all of `bytes` to a file, creating it if need be. The caller then reuses `bytes`. */
  append(name: string, bytes: Uint8Array): Promise<void>;
  /** Shortens a file to `size` bytes. A file that is missing or no longer is left as it is. */
  truncate(name: string, size: number): Promise<void>;
  /** Removes a file, if there is one. */
  remove(name: string): Promise<void>;
  /** Makes every finished change to this name durable: creation, bytes, length or removal. */
  sync(name: string): Promise<void>;
}

/**
 * The calls of a {@link Device} in a form that blocks. One may be made while promises of the other
 * form are pending, and must not rest on them: the event loop may never run again.
 */
export interface BlockingDevice {
  /** As {@link Device.read}, blocking. */
  read(name: string, position: number, into: Uint8Array): number;
  /** As {@link Device.append}, blocking. */
  append(name: string, bytes: Uint8Array): void;
  /** As {@link Device.truncate}, blocking. */
  truncate(name: string, size: number): void;
  /** As {@link Device.remove}, blocking. */
  remove(name: string): void;
  /** As {@link Device.sync}, blocking. */
  sync(name: string): void;
}
