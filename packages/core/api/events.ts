import type { TidelogError } from '../base/errors.js';

/** A change to a store's keys, as `changes$` reports it. */
export type Change<K, V> =
  | { type: 'set'; key: K; value: V; expiresAt?: number }
  | { type: 'delete' | 'expire'; key: K }
  /** Every key has gone. */
  | { type: 'clear' }
  /** Some old keys have gone: read again what you hold. */
  | { type: 'trim' };

/** A state that a store has saved. */
export interface Checkpoint {
  /** A uuid that names it to `rollBack` and `dropCheckpoint`. */
  token: string;
  /** The type really taken, which may be fuller than the one asked for. */
  type: 'foldOver' | 'snapshot' | 'incremental';
  /** How much was written to take it. */
  bytes: number;
  /** The bytes that were stored with it, if any. */
  cookie: Uint8Array | undefined;
}

/** How far a long task has come. It ends with `done` equal to `total`. */
export interface Progress {
  /** What is being done, such as `'recover'` or `'backup'`. */
  task: string;
  /** How much is done, in the same unit as `total`. */
  done: number;
  /** How much there is in all. */
  total: number;
}

/** Something the storage did, as `events$` reports it. `from` and `until` are log addresses. */
export type StoreEvent =
  | { type: 'flush' | 'evict' | 'compact' | 'discard'; from: number; until: number }
  | { type: 'commit'; until: number }
  /** A sorted run has been written: from new entries, or by merging runs. The keys' has no `index`. */
  | { type: 'run' | 'merge'; index?: string; from: number; until: number; bytes: number }
  | { type: 'checkpoint'; checkpoint: Checkpoint }
  | ({ type: 'progress' } & Progress)
  | { type: 'error'; error: TidelogError };

/** One version of a key, at its place in the log. */
export interface LogRecord<K, V> {
  /** Where it starts in the log. */
  address: number;
  /** The key that it is a version of. */
  key: K;
  /** `undefined` for a tombstone. */
  value: V | undefined;
  /** Whether it records a delete. */
  tombstone: boolean;
  /** Epoch milliseconds. Left out if it never expires. */
  expiresAt?: number;
}
