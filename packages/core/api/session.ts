import type { Observable } from 'rxjs';

/**
 * An ordered run of operations with its own update logic, over keys `K` and values `V`, taking
 * inputs `I`, giving outputs `O` and carrying contexts `C`.
 *
 * It never waits for the device. An operation that would have to returns `pending` and completes
 * later. Each key keeps its order across sessions and the store.
 */
export interface Session<K, V, I, O, C = unknown> {
  /** Gives the output that `read` makes of the key's value. */
  read(key: K, options?: Call<C> & { input?: I | undefined }): Result<K, O, C>;
  /** Gives the key a value without reading the device, and clears its expiry. */
  upsert(key: K, value: V, options?: Call<C>): Result<K, O, C>;
  /** Folds an input into the key's value, with `initial` or `update`. The key keeps its expiry. */
  rmw(key: K, input: I, options?: Call<C>): Result<K, O, C>;
  /** Removes the key without reading the device. */
  delete(key: K, options?: Call<C>): Result<K, O, C>;

  /** As `read`, with a promise of the final result. It rejects on an error. */
  readAsync(key: K, options?: Call<C> & { input?: I | undefined }): Promise<Result<K, O, C>>;
  /** As `upsert`, with a promise of the final result. It rejects on an error. */
  upsertAsync(key: K, value: V, options?: Call<C>): Promise<Result<K, O, C>>;
  /** As `rmw`, with a promise of the final result. It rejects on an error. */
  rmwAsync(key: K, input: I, options?: Call<C>): Promise<Result<K, O, C>>;
  /** As `delete`, with a promise of the final result. It rejects on an error. */
  deleteAsync(key: K, options?: Call<C>): Promise<Result<K, O, C>>;

  /** The final result of each operation that went pending, once. */
  readonly completions$: Observable<Result<K, O, C>>;
  /**
   * Waits for the operations now pending and gives their results, in call order. With
   * `keepResults`, it also gives those that have arrived since it was last called.
   */
  completePending(options?: { waitForCommit?: boolean | undefined }): Promise<Result<K, O, C>[]>;
  /** How much of a named session's work is durable. After a crash, resume from here. */
  readonly commitPoint: CommitPoint;
  /** Waits for what is pending, completes `completions$` and frees the name. Does not commit. */
  close(): Promise<void>;
}

/** How to start a session. */
export interface SessionOptions {
  /** Has its progress stored with each commit. A name that is already open gives `LOCKED`. */
  name?: string | undefined;
  /**
   * Keeps the final result of each call that returned `pending` until `completePending` gives it, up
   * to this many. A call that would go pending beyond that throws `LAGGING` and changes nothing.
   */
  keepResults?: number | undefined;
}

/** What is durable: every serial up to `untilSerial`, except those `excluded`. */
export interface CommitPoint {
  /** The highest serial that the commit covers, or -1. */
  untilSerial: number;
  /** Lower serials that it does not cover, in rising order. Replay these first. */
  excluded: number[];
}

/** What any operation of a session may be given. */
export interface Call<C = unknown> {
  /** Anything: it comes back in the result, and callbacks see it. */
  context?: C | undefined;
  /** Must rise, except to replay an excluded one. Default: the last one plus 1. */
  serial?: number | undefined;
}

/** How an operation went. While `pending`, only `key`, `context` and `serial` mean anything. */
export interface Result<K, O, C = unknown> {
  /** The operation is waiting, and its final result will come on `completions$`. */
  pending: boolean;
  /** Whether the key had a value. `upsert` and `delete` look only in memory. */
  found: boolean;
  /** A callback said that the value had expired. */
  expired: boolean;
  /** A callback returned `Action.Cancel`. */
  canceled: boolean;
  /** What was done to the log: `'copied'` is a new record made from an old one by `rmw`. */
  effect: 'none' | 'created' | 'inPlace' | 'copied';
  /** The operation's key. */
  key: K;
  /** What `read` gave, or `output` for an rmw. */
  output?: O;
  /** What the call gave as its `context`. */
  context?: C;
  /** The operation's serial, given or by default. */
  serial?: number;
  /** Why a pending operation failed, or what `written` threw. */
  error?: unknown;
}

/** A session's logic. A callback that throws changes nothing, unless it is `written`. */
export interface Functions<K, V, I, O, C = unknown> {
  /** The output of a read of a present key. Default: the value. */
  read?(value: V, input: I, info: Info<K, C>): O | Action;
  /** What an upsert stores. Default: the value. */
  write?(value: V, info: Info<K, C>): V | Action;
  /** What an rmw of an absent key stores. Default: the input. */
  initial?(input: I, info: Info<K, C>): V | Action;
  /** What an rmw of a present key stores. Default: the input. */
  update?(old: V, input: I, info: Info<K, C>): V | Action;
  /**
   * Tried before `update` on a mutable `Uint8Array` value, with a view of it in its page. The view
   * is good only during the call, which may not use the store. Return false to go on to `update`.
   * Unused with a schema or codec.
   */
  updateInPlace?(bytes: Uint8Array, input: I, info: Info<K, C>): boolean;
  /** Called before a delete. */
  remove?(info: Info<K, C>): void | Action;
  /** The output of an rmw, from the new value. Default: that value. */
  output?(value: V, input: I, info: Info<K, C>): O;
  /** Called after any write, with the record's final address. */
  written?(info: Info<K, C>): void;
}

/** What a callback is told of its operation. */
export interface Info<K, C = unknown> {
  /** The operation's key. */
  key: K;
  /** Where the key's record is in the log, or -1 if the operation has found none. */
  address: number;
  /** Whether that record can be changed in place. */
  mutable: boolean;
  /** Starts at 1 when the store opens, and rises with each commit or checkpoint. */
  version: number;
  /** What the call gave as its `context`. */
  context?: C;
  /** The operation's serial. */
  serial?: number;
}

/** What a session's callback may return in place of a value. */
export const Action: {
  /** Leave the key as it is. */
  readonly Skip: unique symbol;
  /** The same, and mark the result `canceled`. */
  readonly Cancel: unique symbol;
  /** From `read` or `update`: delete the key, as expired. */
  readonly Expire: unique symbol;
  /** From `update`: the value has expired, so start again from `initial`. */
  readonly ExpireAndResume: unique symbol;
} = Object.freeze({
  // Registered, so that a store knows the actions of another copy of the package.
  Skip: Symbol.for('tidelog.Action.Skip'),
  Cancel: Symbol.for('tidelog.Action.Cancel'),
  Expire: Symbol.for('tidelog.Action.Expire'),
  ExpireAndResume: Symbol.for('tidelog.Action.ExpireAndResume'),
}) as never;

/** Any one of the actions. */
export type Action = (typeof Action)[keyof typeof Action];

/** Tells an action from a value, in what a user's function returned. */
export const isAction = (returned: unknown): returned is Action =>
  typeof returned === 'symbol' && Object.values<symbol>(Action).includes(returned);
