/**
 * Where a store keeps its bytes: named, append-only files under one lock.
 *
 * Names are short and made of `a-z`, `0-9`, `.` and `-`. Every call but `lock` and `openReadOnly`
 * is made while the lock is held. Calls may overlap, except that one file sees one `append`,
 * `truncate` or `remove` at a time. A change is visible as soon as its call returns, and durable
 * after a `sync` of its file; until then a crash may keep any part of it, or none.
 *
 * A failure is transient or permanent. After a transient one the store tries again later, and
 * first truncates away whatever a failed `append` may have added. After a permanent one it writes
 * no more until it is reopened. By default a failed `sync` is permanent, and so is an error with
 * the code `LOCKED` or `CLOSED`; any other failure is transient. To override the default, give the
 * error a `failureKind` property:
 *
 * - `'transient'` on a failed `sync` promises that nothing was lost, so that a later `sync` which
 *   succeeds makes all the same changes durable.
 * - `'permanent'` on any call says that the device has lost its lock or its files.
 */
export interface Device {
  /** Where the files are, for messages. Holds no secret. */
  readonly location: string;
  /** The same files through calls that block. Without it, a store may throw `WOULD_BLOCK`. */
  readonly blocking?: BlockingDevice | undefined;
  /**
   * True if the host usually answers a read from its cache. Awaited calls then read through
   * `blocking` for as long as that proves quick.
   */
  readonly cachesReads?: boolean | undefined;
  /** True if appended bytes are thrown away, so that records evicted from memory are gone. */
  readonly discards?: boolean | undefined;
  /** True if appended bytes stay in this process, and so die with it, until a `flush` or `sync`. */
  readonly buffers?: boolean | undefined;

  /** Becomes the only owner, or rejects with `LOCKED`. The lock is released if its owner dies. */
  lock(): Promise<void>;
  /** Waits for calls in flight, then releases the lock and every handle. Syncs nothing. */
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
  /** Shortens a file to `size` bytes. Does nothing if the file is missing or already that short. */
  truncate(name: string, size: number): Promise<void>;
  /** Removes a file, if there is one. */
  remove(name: string): Promise<void>;
  /** Makes every finished change to this name durable: creation, bytes, length or removal. */
  sync(name: string): Promise<void>;

  /**
   * For a device that `buffers`: hands every finished change, to any file, to the host without
   * syncing it. The changes then survive the death of this process, but only a `sync` makes them
   * survive a power loss. Without this method, a store calls `sync` instead.
   */
  flush?(): Promise<void>;

  /**
   * Opens a read-only view of the same files. It takes no lock, creates and writes nothing, and
   * works beside an owner. If the device was never created, the view has no files.
   *
   * The view is live. `list` and `size` give the present state, which includes at least all that
   * the owner has synced. A file that the owner removes reads as empty, though its old bytes may
   * stay readable until `size` is next called for it. The view's `lock` and `sync` do nothing, its
   * `append`, `truncate` and `remove` fail, and its `unlock` closes it.
   *
   * Without this method, a read-only store takes the lock.
   */
  openReadOnly?(): Promise<Device>;
}

/**
 * The calls of a {@link Device} in a form that blocks. One may be made while promises of the other
 * form are pending, and must not wait for them: the event loop may never run again.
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

/** Whether an error from a device's method rules out a retry, by the rules of {@link Device}. */
export function isPermanentFailure(error: unknown, method: keyof Device): boolean {
  const { failureKind, code } = (error ?? {}) as { failureKind?: unknown; code?: unknown };
  if (failureKind === 'permanent') return true;
  if (failureKind === 'transient') return false;
  return method === 'sync' || code === 'LOCKED' || code === 'CLOSED';
}
