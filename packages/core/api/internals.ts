// What tidelog's other packages need of a store beyond its public API. None of this is for users.

import type { Observable, SchedulerLike } from 'rxjs';
import type { Encoded } from '../base/encoded.js';
import { TidelogError } from '../base/errors.js';
import type { KeyState, StoredValue, Write } from './data.js';
import type { EncodedAccess } from './encoded-access.js';
import type { Change } from './events.js';
import type { Durability } from './options.js';
import type { QuerySource } from './query-source.js';
import type { QueryAccess } from './query.js';
import type { Stats, Store } from './store.js';

/** Given by an operation that has to wait for the device or for memory. It has changed nothing. */
export const MUST_WAIT: unique symbol = Symbol.for('tidelog.mustWait');
/** The type of {@link MUST_WAIT}. */
export type MustWait = typeof MUST_WAIT;

/** The property under which a store has its internals. It is the same in every copy of tidelog. */
export const INTERNALS: unique symbol = Symbol.for('tidelog.internals');

/** A place in a store's committed changes. */
export interface FeedSource<K, V> {
  /** The next record that it will read. */
  readonly address: number;
  /** Where to resume after the changes read so far. */
  readonly cursor: string;
  /** The end of the last commit. There is nothing to read while `address` has reached it. */
  readonly committed: number;
  /** Whether it has yet to give some of the keys that were live when its listing began. */
  readonly isListing: boolean;
  /** Why there will be no more commits, if the store is read-only or has failed for good. */
  readonly failure: Error | undefined;
  /** Moves on through the log, and gives the changes on the way. There may be none. */
  read(): Promise<Change<K, V>[]>;
  close(): void;
}

/** What observers need of a store, wherever its engine runs. */
export interface StoreInternals<K, V> {
  /** The store's clock and timers. */
  readonly scheduler: SchedulerLike;
  readonly queries: QueryAccess<K, V>;
  /** Throws `CLOSED` once `close` has been called. */
  checkOpen(): void;
  /** As `batch`, but writes that are refused outright throw. */
  write(writes: readonly Write<K, V>[]): Promise<void>;
  /** Has the processor load what lookups of up to 64 keys will need. It changes nothing. */
  prefetch?(keys: readonly unknown[]): void;
  /** Something that a `Map` finds equal just when the store finds the keys equal. */
  identify(key: K): unknown;
  /** A test for keys, by the rule that `entries` has. Throws for what is not a prefix. */
  matcher(prefix: unknown): (key: K) => boolean;
  /**
   * What a key holds: now, and after each write, delete, `clear` or trim. May repeat `undefined`.
   * An expiry shows only once the store notices it. Completes at `close`.
   */
  observe(key: K): Observable<KeyState<V>>;
  /** As `forEach`, over the keys with a prefix, with their expiry times. */
  visit(prefix: unknown, fn: (key: K, stored: StoredValue<V>) => unknown): Promise<void>;
  /** `from` is `'start'`, `'now'` or a cursor. Close what it gives. */
  openFeed(from: unknown): Promise<FeedSource<K, V>>;
  /** Emits right after a `trim` of `changes$` that stands for missed writes, and not only lost keys. */
  readonly missed$?: Observable<void>;
  /** The engine's `stats()`, for a store that has no such method of its own. */
  readonly fetchStats?: () => Promise<Stats>;
}

/** A live key's record. The value is decoded only if it is asked for. */
export interface Found<V> {
  readonly read: () => V;
  readonly expiresAt: number | undefined;
}

/** What a transaction needs. */
export interface TransactionPlan<K> {
  readonly keys: readonly K[];
  /** What it is shown of its keys. `'presence'` is whether each is live, and its expiry time. */
  readonly reads: 'nothing' | 'presence' | 'values';
  /** If false, the outcome that its function returns is ignored. */
  readonly writes: boolean;
  readonly mayClear: boolean;
  /** Called before each value is copied, with the stored bytes so far. Throw to fail the transaction. */
  readonly checkValueBytes?: ((total: number) => void) | undefined;
}

/** What a transaction changes, all or nothing across a crash too. */
export interface TransactionOutcome<K, V> {
  /** Whether every key is removed first. Only for a transaction that `mayClear`. */
  readonly clears: boolean;
  /** To the transaction's own keys only. Any Blob in them must have come from `createBlob`. */
  readonly writes: Iterable<Write<K, V>>;
  /** Commit notes to set in the same step as the writes. A value of `undefined` deletes one. */
  readonly notes?: Iterable<readonly [name: string, value: unknown]> | undefined;
}

/**
 * Small JSON values that are stored with each commit and recovered with it. They are not keys:
 * `clear` leaves them, and no listing or observer shows them. Only a changed note is written again.
 *
 * A commit mark may follow any operation at once. So a note that describes a write must be in its
 * {@link TransactionOutcome}: then every mark and snapshot holds both, or neither.
 */
export interface CommitNotes {
  /** A copy of a note's present value, or `undefined` if there is none. */
  get(name: string): unknown;
  /** Throws, with nothing changed, unless the value is JSON of up to 64 KiB and writes work. */
  set(name: string, value: unknown): void;
  delete(name: string): void;
  /** The names that start with a prefix. Each user of notes keeps to a prefix of its own. */
  names(prefix: string): string[];
}

/** What the server and the command also need, of a store whose engine runs in this thread. */
export interface LocalInternals<K, V> extends StoreInternals<K, V> {
  /** The longest that a write waits to be committed, in milliseconds. */
  readonly commitInterval: number | false;
  readonly durability: Durability;
  /** Why writes are being refused now, if they are. */
  readonly writeFailure: TidelogError | undefined;
  readonly notes: CommitNotes;
  /** Resolves once the writes and notes applied so far meet the store's `durability`. */
  whenDurable(): Promise<void>;
  /** Each live key once, in order, without reading its value. Return `false` to stop. */
  visitKeys(fn: (key: K, expiresAt: number | undefined) => unknown): Promise<void>;
  /** The rows under the store's queries, undecoded, for queries made in another thread. */
  readonly querySource: QuerySource;
  readonly encoded: EncodedAccess;
  /** As `openFeed`, undecoded. */
  openEncodedFeed(from: unknown): Promise<FeedSource<Encoded, Encoded>>;
  /** Reports expiry as the option `expireOnTime` does, until the function that it gives is called. */
  expireOnTime(): () => void;
  /** As `entries`, with their expiry times. */
  storedEntries(): AsyncIterable<[K, StoredValue<V>]>;
  /** As `getSync`, but gives `MUST_WAIT` and never blocks. */
  tryGet(key: K): V | undefined | MustWait;
  /**
   * As `setSync` with no expiry. False, with nothing changed, if it would have to wait,
   * as it always would under a `durability` other than `'interval'`.
   */
  trySet(key: K, value: V): boolean;
  /** As `setSync`, but takes the Blobs that `createBlob` makes, whose bytes are at hand. */
  importSync(key: K, value: V, expiresAt: number | undefined): void;
  /** As `transact`, but gives `undefined` if it is done already. May throw as well as reject. */
  runTransaction(
    plan: TransactionPlan<K>,
    fn: (found: (Found<V> | undefined)[]) => TransactionOutcome<K, V>,
  ): Promise<void> | undefined;
}

/** The internals of a store. Throws `INVALID_OPTIONS` for anything else. */
export function internalsOf<K, V>(store: Pick<Store<K, V>, 'changes$'>): StoreInternals<K, V> {
  const internals = (store as { [INTERNALS]?: StoreInternals<K, V> } | null)?.[INTERNALS];
  if (internals) return internals;
  throw new TidelogError('INVALID_OPTIONS', 'This needs a store: pass what `await open()` gives.');
}

/** The internals of a store whose engine runs in this thread. */
export function localInternalsOf<K, V>(store: Store<K, V>): LocalInternals<K, V> {
  const internals = internalsOf(store);
  if ('runTransaction' in internals) return internals as LocalInternals<K, V>;
  throw new TidelogError('INVALID_OPTIONS', 'This needs a store from `open`, not a shared one.');
}
