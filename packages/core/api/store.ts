/// <reference lib="esnext.disposable" preserve="true" />

import type { Observable } from 'rxjs';
import type { Device } from '../base/device.js';
import type { Duration } from '../base/units.js';
import type {
  CheckpointOptions,
  CompactOptions,
  ListOptions,
  PrefixOptions,
} from './call-options.js';
import type { Expiry, Key, StoredValue, Write } from './data.js';
import type { Change, Checkpoint, StoreEvent } from './events.js';
import type { Log, ReadCache } from './log.js';
import type { QueryOptions, Selection } from './query.js';
import type { Functions, Session, SessionOptions } from './session.js';

/**
 * An open store. Operations on a key apply in call order, awaited or not. A write is visible at
 * once, and durable as the `durability` option says. An async method rejects and never throws.
 *
 * Each `…Sync` method is its namesake, blocking. On a device that cannot block, it throws
 * `WOULD_BLOCK` when it would have to wait.
 */
export interface Store<K = Key, V = unknown> extends AsyncDisposable {
  /** The key's value, or `undefined` if it is absent. */
  get(key: K): Promise<V | undefined>;
  /** As {@link get}, blocking. */
  getSync(key: K): V | undefined;
  /** The values of several keys at one moment, in order. Faster than a call for each. */
  getMany(keys: Iterable<K>): Promise<(V | undefined)[]>;
  /** As {@link getMany}, blocking. */
  getManySync(keys: Iterable<K>): (V | undefined)[];
  /** Whether the key is present. Does not decode its value. */
  has(key: K): Promise<boolean>;
  /** As {@link has}, blocking. */
  hasSync(key: K): boolean;

  /** Gives the key a value. Without an expiry, it never expires. */
  set(key: K, value: V, options?: Expiry): Promise<void>;
  /** As {@link set}, blocking. */
  setSync(key: K, value: V, options?: Expiry): void;
  /** Removes the key, if it is there. */
  delete(key: K): Promise<void>;
  /** As {@link delete}, blocking. */
  deleteSync(key: K): void;
  /**
   * Replaces the value with what `fn` makes of it, atomically, and gives the result. `fn` runs
   * once; returning `undefined` deletes. Without an expiry, the key keeps the one it has.
   */
  update<R extends V | undefined>(
    key: K,
    fn: (old: V | undefined) => R,
    options?: Expiry,
  ): Promise<R>;
  /** As {@link update}, blocking. */
  updateSync<R extends V | undefined>(key: K, fn: (old: V | undefined) => R, options?: Expiry): R;
  /** Adds `by`, or 1, to a number and gives the sum. An absent key counts as 0. */
  increment(key: K, by?: number): Promise<number>;
  /** As {@link increment}, blocking. */
  incrementSync(key: K, by?: number): number;
  /** Applies all of the writes or none, across a crash too. */
  batch(writes: Iterable<Write<K, V>>): Promise<void>;
  /** As {@link batch}, blocking. */
  batchSync(writes: Iterable<Write<K, V>>): void;
  /**
   * Reads and writes several keys atomically. `fn` runs once, is given what each key holds, in
   * order, or `undefined` if it is absent, and returns one batch that writes no other key.
   */
  transact(
    keys: Iterable<K>,
    fn: (held: (StoredValue<V> | undefined)[]) => Iterable<Write<K, V>>,
  ): Promise<void>;
  /** As {@link transact}, blocking. */
  transactSync(
    keys: Iterable<K>,
    fn: (held: (StoredValue<V> | undefined)[]) => Iterable<Write<K, V>>,
  ): void;
  /** Removes every key. */
  clear(): Promise<void>;

  /** Has a key expire after `ttl`, or never if that is `null`. False if the key is absent. */
  expire(key: K, ttl: Duration | null): Promise<boolean>;
  /** When the key expires, in epoch milliseconds. `null`: never. `undefined`: it is absent. */
  expiresAt(key: K): Promise<number | null | undefined>;

  /**
   * Entries in the order of their keys, or of an index. This call does no work and never throws:
   * bad options reject with `INVALID_OPTIONS` when the query is run.
   *
   * @example
   * await store.query({ index: 'inFolder', prefix: ['work'], reverse: true, limit: 20 }).toArray();
   */
  query(options?: QueryOptions<K, V>): Selection<K, V>;
  /** Each live key once, with its value, in no set order. One live throughout is never missed. */
  entries(options?: PrefixOptions): AsyncIterable<[K, V]>;
  /** As {@link entries}, without decoding the values. */
  keys(options?: PrefixOptions): AsyncIterable<K>;
  /** As {@link entries}, and faster. Return `false` to stop. Promises are not awaited. */
  forEach(fn: (value: V, key: K) => unknown): Promise<void>;
  /**
   * A page of keys, holding no state: go from cursor 0 until it is 0 again. A key that is live
   * throughout comes at least once. A page may be empty.
   */
  list(options?: ListOptions): Promise<{ keys: K[]; cursor: number }>;
  /** The number of live keys. It goes through the order of the keys, and reads no values. */
  count(): Promise<number>;

  /** Resolves when every write called before it is durable. */
  commit(): Promise<void>;
  /** Makes every write called before it durable, under a token. Reads and writes go on. */
  checkpoint(options?: CheckpointOptions): Promise<Checkpoint>;
  /** The kept checkpoints and the latest, oldest first. */
  checkpoints(): Promise<Checkpoint[]>;
  /** Stops keeping a checkpoint, and frees the files that only it needed. */
  dropCheckpoint(token: string): Promise<void>;
  /** Commits, and copies that state to a path or device that holds no store. Writes go on. */
  backup(target: string | Device): Promise<void>;
  /**
   * Copies the live records to the tail, commits, removes the segments that this empties, and
   * gives the new begin address. Reads and writes go on.
   */
  compact(options?: CompactOptions<K, V>): Promise<number>;

  /** Every change, after it has applied, in one order for all subscribers. */
  readonly changes$: Observable<Change<K, V>>;
  /** What the storage does: flushes, evictions, commits, progress and errors. */
  readonly events$: Observable<StoreEvent>;
  /** The log under the store. */
  readonly log: Log<K, V>;
  /** `undefined` without a `readCacheSize`. */
  readonly readCache: ReadCache<K, V> | undefined;
  /**
   * Starts a session with its own update logic. With a `name`, its progress is stored with each
   * commit, and a name that is already open gives `LOCKED`.
   */
  session<I = V, O = V, C = unknown>(
    functions?: Functions<K, V, I, O, C>,
    options?: SessionOptions,
  ): Session<K, V, I, O, C>;
  /** Forgets a session's name and its commit point, and commits. An open name gives `LOCKED`. */
  dropSession(name: string): Promise<void>;
  /** Sizes and counts. Cheap. */
  stats(): Stats;
  /**
   * Finishes what is pending, commits, gives up the lock and completes every observable. Rejects
   * with `IO` if some writes could not be committed; the store is closed all the same.
   */
  close(): Promise<void>;
}

/** A store's sizes now, and its counts since it was opened. */
export interface Stats {
  /** Held by the log's pages. Within `memorySize`, but for an operation too large to fit. */
  memoryBytes: number;
  /** Held by the read cache's pages. Within `readCacheSize`. */
  readCacheBytes: number;
  /** Held by the index, and by the read cache's. */
  indexBytes: number;
  /** Held for the order of the keys and for secondary indexes: new entries and cached blocks. */
  orderBytes: number;
  /** How many sorted runs are on the device. */
  runs: number;
  /** The size of their files. */
  runBytes: number;
  /** From the begin address to the tail. */
  logBytes: number;
  /** An estimate of the part of the log that holds keys' newest values. The rest is garbage. */
  liveBytes: number;
  /** Calls that only read. */
  reads: number;
  /** Calls that write. A batch is one. */
  writes: number;
  /** Calls now waiting for the device. */
  pendingOperations: number;
  /** Commits that have finished. Calls that share one count once. */
  commits: number;
  /** Reads of the log from the device. */
  deviceReads: number;
  /** All that has been written to the device, checkpoints included. */
  deviceBytesWritten: number;
  /** Damaged bytes that were skipped: as nothing in them was live, or by `onCorruption: 'discard'`. */
  discardedBytes: number;
}
