import type { Observable } from 'rxjs';
import { checkFunction } from '../api/arguments.js';
import type {
  CheckpointOptions,
  CompactOptions,
  ListOptions,
  PrefixOptions,
} from '../api/call-options.js';
import type { Expiry, KeyState, Write } from '../api/data.js';
import type { Change, Checkpoint, StoreEvent } from '../api/events.js';
import { INTERNALS, type LocalInternals } from '../api/internals.js';
import type { Log, ReadCache } from '../api/log.js';
import type { QueryOptions, Selection } from '../api/query.js';
import type { Session } from '../api/session.js';
import type { Stats, Store } from '../api/store.js';
import type { Device } from '../base/device.js';
import { TidelogError } from '../base/errors.js';
import type { Duration } from '../base/units.js';
import type { Keys } from '../format/keys.js';
import { NO_EXPIRY } from '../format/record.js';
import { IncompleteValue } from '../format/structured/blobs.js';
import type { Values } from '../format/values.js';
import { expiryOption, expiryOrNone, timeAfter } from '../keyspace/expiry-options.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import { batch, transact } from '../keyspace/multi-key-operations.js';
import {
  checkAmount,
  createUpdate,
  expire,
  get,
  has,
  increment,
  readExpiry,
  remove,
  set,
  setWithBlobs,
  type Update,
  update,
} from '../keyspace/point-operations.js';
import { SelectionImpl } from '../order/selection.js';
import { checkSessionName } from '../sessions/session-options.js';
import { SessionImpl } from '../sessions/session.js';
import { dropBelow } from './addresses.js';
import { backup, checkpoint, checkpoints, dropCheckpoint } from './checkpoints.js';
import { compact } from './compact.js';
import type { Dispatcher } from './dispatcher.js';
import type { Engine } from './engine.js';
import { getMany, getManySync } from './get-many.js';
import { createInternals } from './internals.js';
import { iterate, list, visitAll } from './listing.js';
import { LogImpl } from './log.js';
import { ReadCacheImpl } from './read-cache.js';

type Writes = Iterable<Write<unknown, unknown>>;

/** Turns a throw into a rejection. The hot methods spell this out, to save the closure. */
function rejecting<T>(call: () => Promise<T>): Promise<T> {
  try {
    return call();
  } catch (error) {
    return rejected(error);
  }
}

const rejected = (error: unknown): Promise<never> => Promise.reject(error as Error);

/** The error for options that a caller might expect a call to have, and that must not be ignored. */
export const takesNo = (call: string, advice: string): TidelogError =>
  new TidelogError('INVALID_OPTIONS', `${call} takes no options. ${advice} instead.`);

/**
 * Encodes a call's arguments and hands them to the dispatcher. All user code (options' getters,
 * codecs, schemas) runs before the key is loaded into scratch space.
 */
export class StoreImpl implements Store<unknown, unknown> {
  readonly changes$: Observable<Change<unknown, unknown>>;
  readonly events$: Observable<StoreEvent>;
  readonly log: Log<unknown, unknown>;
  readonly readCache: ReadCache<unknown, unknown> | undefined;
  readonly #engine: Engine;
  readonly #dispatcher: Dispatcher;
  readonly #keyspace: Keyspace;
  readonly #keys: Keys<unknown>;
  readonly #values: Values<unknown>;
  readonly #update: Update;
  #internals: LocalInternals<unknown, unknown> | undefined;

  constructor(engine: Engine) {
    this.#engine = engine;
    this.#dispatcher = engine.dispatcher;
    this.#keyspace = engine.keyspace;
    this.#keys = engine.keyspace.keys;
    this.#values = engine.keyspace.values;
    this.#update = createUpdate(engine.dispatcher);
    this.changes$ = engine.keyspace.changes.all.stream$;
    this.events$ = engine.streams.events$;
    this.log = new LogImpl(engine);
    this.readCache = engine.cache && new ReadCacheImpl(engine, engine.cache);
  }

  /** Also keeps frameworks such as Vue from wrapping a store in a proxy. */
  get [Symbol.toStringTag](): string {
    return 'Store';
  }

  get [INTERNALS](): LocalInternals<unknown, unknown> {
    return (this.#internals ??= createInternals(this.#engine));
  }

  get(key: unknown): Promise<unknown> {
    try {
      return this.#dispatcher.runAsync(get, this.#keys.encode(key), undefined, undefined);
    } catch (error) {
      return rejected(error);
    }
  }

  getSync(key: unknown): unknown {
    return this.#dispatcher.runSync(get, this.#keys.encode(key), undefined, undefined);
  }

  getMany(keys: Iterable<unknown>): Promise<unknown[]> {
    return rejecting(() => getMany(this.#engine, keys));
  }

  getManySync(keys: Iterable<unknown>): unknown[] {
    return getManySync(this.#engine, keys);
  }

  has(key: unknown): Promise<boolean> {
    return rejecting(() =>
      this.#dispatcher.runAsync(has, this.#keys.encode(key), undefined, undefined),
    );
  }

  hasSync(key: unknown): boolean {
    return this.#dispatcher.runSync(has, this.#keys.encode(key), undefined, undefined);
  }

  set(key: unknown, value: unknown, options?: Expiry): Promise<void> {
    try {
      const expiresAt = expiryOrNone(options, this.#keyspace.clock);
      const prepared = this.#keys.prepare(key);
      const encoded = this.#values.encode(value, true);
      if (encoded instanceof IncompleteValue)
        return this.#setWithBlobs(prepared, encoded, expiresAt);
      return this.#dispatcher.runAsync(set, this.#keys.load(prepared), encoded, expiresAt);
    } catch (error) {
      return rejected(error);
    }
  }

  setSync(key: unknown, value: unknown, options?: Expiry): void {
    const expiresAt = expiryOrNone(options, this.#keyspace.clock);
    const prepared = this.#keys.prepare(key);
    const encoded = this.#values.encode(value);
    this.#dispatcher.runSync(set, this.#keys.load(prepared), encoded, expiresAt);
  }

  delete(key: unknown): Promise<void> {
    return rejecting(() =>
      this.#dispatcher.runAsync(remove, this.#keys.encode(key), undefined, undefined),
    );
  }

  deleteSync(key: unknown): void {
    this.#dispatcher.runSync(remove, this.#keys.encode(key), undefined, undefined);
  }

  update<R>(key: unknown, fn: (old: unknown) => R, options?: Expiry): Promise<R> {
    return rejecting(() => {
      const expiresAt = expiryOption(options, this.#keyspace.clock);
      return this.#dispatcher.runAsync(
        this.#update,
        this.#keys.encode(key),
        checkFunction(fn, 'update'),
        expiresAt,
      ) as Promise<R>;
    });
  }

  updateSync<R>(key: unknown, fn: (old: unknown) => R, options?: Expiry): R {
    const expiresAt = expiryOption(options, this.#keyspace.clock);
    return this.#dispatcher.runSync(
      update,
      this.#keys.encode(key),
      checkFunction(fn, 'update'),
      expiresAt,
    ) as R;
  }

  increment(key: unknown, by = 1, stray?: unknown): Promise<number> {
    try {
      if (stray !== undefined) throw takesNo('increment', 'Use update');
      return this.#dispatcher.runAsync(
        increment,
        this.#keys.encode(key),
        checkAmount(by),
        undefined,
      );
    } catch (error) {
      return rejected(error);
    }
  }

  incrementSync(key: unknown, by = 1, stray?: unknown): number {
    if (stray !== undefined) throw takesNo('increment', 'Use update');
    return this.#dispatcher.runSync(increment, this.#keys.encode(key), checkAmount(by), undefined);
  }

  batch(writes: Writes): Promise<void> {
    return rejecting(() => this.#dispatcher.runJobAsync(batch(this.#keyspace, writes, true)));
  }

  batchSync(writes: Writes): void {
    this.#dispatcher.runJobSync(batch(this.#keyspace, writes, false));
  }

  transact(keys: Iterable<unknown>, fn: (states: KeyState<unknown>[]) => Writes): Promise<void> {
    const dispatcher = this.#dispatcher;
    return rejecting(() => {
      const job = transact(this.#keyspace, keys, checkFunction(fn, 'transact'), dispatcher);
      return dispatcher.runJobAsync(job) as Promise<void>;
    });
  }

  transactSync(keys: Iterable<unknown>, fn: (states: KeyState<unknown>[]) => Writes): void {
    void this.#dispatcher.runJobSync(transact(this.#keyspace, keys, checkFunction(fn, 'transact')));
  }

  clear(stray?: unknown): Promise<void> {
    if (stray !== undefined) return rejected(takesNo('clear', 'Use query(options).delete()'));
    const apply = (): void => dropBelow(this.#engine, this.#engine.log.tail, 'clear');
    return rejecting(() =>
      this.#dispatcher.runJobAsync({ writes: true, keys: [], isBarrier: true, apply }),
    );
  }

  expire(key: unknown, ttl: Duration | null): Promise<boolean> {
    return rejecting(() => {
      const expiresAt = ttl === null ? NO_EXPIRY : timeAfter(ttl, this.#keyspace.clock);
      return this.#dispatcher.runAsync(expire, this.#keys.encode(key), expiresAt, undefined);
    });
  }

  expiresAt(key: unknown): Promise<number | null | undefined> {
    return rejecting(() =>
      this.#dispatcher.runAsync(readExpiry, this.#keys.encode(key), undefined, undefined),
    );
  }

  query(options?: QueryOptions<unknown, unknown>): Selection<unknown, unknown> {
    return new SelectionImpl(this.#engine.queries, this, options);
  }

  entries(options?: PrefixOptions): AsyncIterable<[unknown, unknown]> {
    return iterate(this.#engine, options, true) as AsyncIterable<[unknown, unknown]>;
  }

  keys(options?: PrefixOptions): AsyncIterable<unknown> {
    return iterate(this.#engine, options, false);
  }

  async forEach(fn: (value: unknown, key: unknown) => unknown): Promise<void> {
    checkFunction(fn, 'forEach');
    await visitAll(this.#engine, (entry) => {
      const key = this.#keys.decode(entry.key);
      return fn(this.#values.decode(entry.value), key);
    });
  }

  list(options?: ListOptions): Promise<{ keys: unknown[]; cursor: number }> {
    return list(this.#engine, options);
  }

  async count(stray?: unknown): Promise<number> {
    if (stray !== undefined) throw takesNo('count', 'Use query(options).count()');
    return this.query().count();
  }

  commit(): Promise<void> {
    return this.#engine.commits.commitCalled();
  }

  checkpoint(options?: CheckpointOptions): Promise<Checkpoint> {
    return checkpoint(this.#engine, options);
  }

  checkpoints(): Promise<Checkpoint[]> {
    return checkpoints(this.#engine);
  }

  dropCheckpoint(token: string): Promise<void> {
    return dropCheckpoint(this.#engine, token);
  }

  backup(target: string | Device): Promise<void> {
    return backup(this.#engine, target);
  }

  compact(options?: CompactOptions<unknown, unknown>): Promise<number> {
    return compact(this.#engine, options);
  }

  session<I, O, C>(functions?: unknown, options?: unknown): Session<unknown, unknown, I, O, C> {
    return new SessionImpl(this.#engine, functions, options) as Session<unknown, unknown, I, O, C>;
  }

  dropSession(name: string): Promise<void> {
    const { calls, dispatcher, sessions, commits } = this.#engine;
    return calls.run(() => {
      dispatcher.checkWritable();
      sessions.drop(checkSessionName(name));
      return commits.commitApplied();
    });
  }

  stats(): Stats {
    const { log, keyspace, cache, catalog, damage, files, dispatcher, streams } = this.#engine;
    return {
      memoryBytes: log.pages.allocatedBytes,
      readCacheBytes: cache?.pages.allocatedBytes ?? 0,
      indexBytes: keyspace.index.bytes + (cache?.index.bytes ?? 0),
      ...this.#engine.order.stats(),
      logBytes: log.length,
      liveBytes: Math.min(log.length, keyspace.index.liveBytes),
      reads: dispatcher.reads,
      writes: dispatcher.writes,
      pendingOperations: dispatcher.queues.size + dispatcher.bulkReads,
      commits: streams.commits,
      deviceReads: catalog.segments.reads,
      deviceBytesWritten: files.bytesWritten,
      discardedBytes: damage.discardedBytes,
    };
  }

  close(): Promise<void> {
    return this.#engine.shutdown.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #setWithBlobs(preparedKey: unknown, value: IncompleteValue, expiresAt: number): Promise<void> {
    const key = this.#keys.load(preparedKey).clone();
    const job = setWithBlobs(this.#keyspace, key, value, expiresAt, undefined);
    return this.#dispatcher.runJobAsync(job);
  }
}
