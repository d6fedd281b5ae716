import type { Observable } from 'rxjs';
import type { Log } from '../api/log.js';
import type { ReadCache } from '../api/read-cache.js';
import type { Session } from '../api/session.js';
import type { Stats } from '../api/stats.js';
import type { Store } from '../api/store.js';
import type { Keys } from '../codecs/keys.js';
import type { Values } from '../codecs/values.js';
import type { Device } from '../device.js';
import { TidelogError } from '../errors.js';
import type { Change, Checkpoint, CheckpointOptions, StoreEvent } from '../events.js';
import { NEVER } from '../log/record.js';
import { batch, type Write } from '../operations/batch.js';
import { remove } from '../operations/delete.js';
import { expire, readExpiry } from '../operations/expire.js';
import { type Expiry, expiryOption, expiryOrNever, timeAfter } from '../operations/expiry.js';
import { get, getMany } from '../operations/get.js';
import { has } from '../operations/has.js';
import { checkAmount, increment } from '../operations/increment.js';
import type { Keyspace } from '../operations/keyspace.js';
import { set } from '../operations/set.js';
import { type Held, transact } from '../operations/transact.js';
import { update } from '../operations/update.js';
import type { Duration } from '../units.js';
import { backup, checkpoint, checkpoints, dropCheckpoint } from './checkpoint-calls.js';
import { compact, type CompactOptions } from './compact.js';
import type { Dispatcher } from './dispatcher.js';
import type { Engine } from './engine.js';
import { engines } from './engines.js';
import { checkFunction, iterate, type PrefixOptions, visitAll } from './iteration.js';
import { list, type ListOptions } from './list.js';
import { LogFront } from './log-front.js';
import { ReadCacheFront } from './read-cache-front.js';
import { SessionFront } from './session-front.js';
import { statsOf } from './stats.js';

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

/** For options that a caller might well expect, and that it would be costly to ignore. */
const takesNo = (call: string, advice: string): TidelogError =>
  new TidelogError('INVALID_OPTIONS', `${call} takes no options. ${advice} instead.`);

/**
 * Encodes a call's arguments and hands them to the dispatcher. All user code (options' getters,
 * codecs, schemas) runs before the key is loaded into scratch space.
 */
export class StoreFront implements Store<unknown, unknown> {
  readonly changes$: Observable<Change<unknown, unknown>>;
  readonly events$: Observable<StoreEvent>;
  readonly log: Log<unknown, unknown>;
  readonly readCache: ReadCache<unknown, unknown> | undefined;
  readonly #engine: Engine;
  readonly #run: Dispatcher;
  readonly #space: Keyspace;
  readonly #keys: Keys<unknown>;
  readonly #values: Values<unknown>;

  constructor(engine: Engine) {
    this.#engine = engine;
    this.#run = engine.dispatcher;
    this.#space = engine.space;
    this.#keys = engine.space.keys;
    this.#values = engine.space.values;
    this.changes$ = engine.space.changes.all.stream$;
    this.events$ = engine.reports.events$;
    engines.set(this, engine);
    this.log = new LogFront(engine);
    this.readCache = engine.cache && new ReadCacheFront(engine, engine.cache);
  }

  /** Also keeps frameworks such as Vue from wrapping a store in a proxy. */
  get [Symbol.toStringTag](): string {
    return 'Store';
  }

  get(key: unknown): Promise<unknown> {
    try {
      return this.#run.later(get, this.#keys.encode(key), undefined, undefined);
    } catch (error) {
      return rejected(error);
    }
  }

  getSync(key: unknown): unknown {
    return this.#run.now(get, this.#keys.encode(key), undefined, undefined);
  }

  getMany(keys: Iterable<unknown>): Promise<unknown[]> {
    return rejecting(() => this.#run.jobLater(getMany(this.#space, keys)));
  }

  has(key: unknown): Promise<boolean> {
    return rejecting(() => this.#run.later(has, this.#keys.encode(key), undefined, undefined));
  }

  hasSync(key: unknown): boolean {
    return this.#run.now(has, this.#keys.encode(key), undefined, undefined);
  }

  set(key: unknown, value: unknown, options?: Expiry): Promise<void> {
    try {
      const expiresAt = expiryOrNever(options, this.#space.clock);
      const prepared = this.#keys.prepare(key);
      const encoded = this.#values.encode(value);
      return this.#run.later(set, this.#keys.load(prepared), encoded, expiresAt);
    } catch (error) {
      return rejected(error);
    }
  }

  setSync(key: unknown, value: unknown, options?: Expiry): void {
    const expiresAt = expiryOrNever(options, this.#space.clock);
    const prepared = this.#keys.prepare(key);
    const encoded = this.#values.encode(value);
    this.#run.now(set, this.#keys.load(prepared), encoded, expiresAt);
  }

  delete(key: unknown): Promise<void> {
    return rejecting(() => this.#run.later(remove, this.#keys.encode(key), undefined, undefined));
  }

  deleteSync(key: unknown): void {
    this.#run.now(remove, this.#keys.encode(key), undefined, undefined);
  }

  update<R>(key: unknown, fn: (old: unknown) => R, options?: Expiry): Promise<R> {
    return rejecting(() => {
      const expiresAt = expiryOption(options, this.#space.clock);
      return this.#run.later(
        update,
        this.#keys.encode(key),
        checkFunction(fn, 'update'),
        expiresAt,
      ) as Promise<R>;
    });
  }

  updateSync<R>(key: unknown, fn: (old: unknown) => R, options?: Expiry): R {
    const expiresAt = expiryOption(options, this.#space.clock);
    return this.#run.now(
      update,
      this.#keys.encode(key),
      checkFunction(fn, 'update'),
      expiresAt,
    ) as R;
  }

  increment(key: unknown, by = 1, stray?: unknown): Promise<number> {
    try {
      if (stray !== undefined) throw takesNo('increment', 'Use update');
      return this.#run.later(increment, this.#keys.encode(key), checkAmount(by), undefined);
    } catch (error) {
      return rejected(error);
    }
  }

  incrementSync(key: unknown, by = 1, stray?: unknown): number {
    if (stray !== undefined) throw takesNo('increment', 'Use update');
    return this.#run.now(increment, this.#keys.encode(key), checkAmount(by), undefined);
  }

  batch(writes: Writes): Promise<void> {
    return rejecting(() => this.#run.jobLater(batch(this.#space, writes)));
  }

  batchSync(writes: Writes): void {
    this.#run.jobNow(batch(this.#space, writes));
  }

  transact(keys: Iterable<unknown>, fn: (held: Held<unknown>[]) => Writes): Promise<void> {
    return rejecting(() =>
      this.#run.jobLater(transact(this.#space, keys, checkFunction(fn, 'transact'))),
    );
  }

  transactSync(keys: Iterable<unknown>, fn: (held: Held<unknown>[]) => Writes): void {
    this.#run.jobNow(transact(this.#space, keys, checkFunction(fn, 'transact')));
  }

  clear(stray?: unknown): Promise<void> {
    if (stray !== undefined)
      return rejected(takesNo('clear', 'Delete the keys that keys({ prefix }) gives'));
    const apply = (): void => this.#engine.dropBelow(this.#engine.log.tail, 'clear');
    return rejecting(() => this.#run.jobLater({ writes: true, hashes: 'all', apply }));
  }

  expire(key: unknown, ttl: Duration | null): Promise<boolean> {
    return rejecting(() => {
      const expiresAt = ttl === null ? NEVER : timeAfter(ttl, this.#space.clock);
      return this.#run.later(expire, this.#keys.encode(key), expiresAt, undefined);
    });
  }

  expiresAt(key: unknown): Promise<number | null | undefined> {
    return rejecting(() =>
      this.#run.later(readExpiry, this.#keys.encode(key), undefined, undefined),
    );
  }

  entries(options?: PrefixOptions): AsyncIterable<[unknown, unknown]> {
    return iterate(this.#engine, options, ({ key, value }) => [
      this.#keys.decode(key),
      this.#values.decode(value),
    ]);
  }

  keys(options?: PrefixOptions): AsyncIterable<unknown> {
    return iterate(this.#engine, options, ({ key }) => this.#keys.decode(key));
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
    if (stray !== undefined) throw takesNo('count', 'Count the keys that keys({ prefix }) gives');
    let count = 0;
    await visitAll(this.#engine, () => count++);
    return count;
  }

  commit(): Promise<void> {
    return this.#engine.commitCalled();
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
    return new SessionFront(this.#engine, functions, options) as Session<unknown, unknown, I, O, C>;
  }

  stats(): Stats {
    return statsOf(this.#engine);
  }

  close(): Promise<void> {
    return this.#engine.ending.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
