import type { Observable } from 'rxjs';
import type { LogRecord } from './events.js';

/**
 * The log under a store. Its addresses count bytes, and are listed in rising order. Where a call
 * takes one, an address inside a record means the next record.
 */
export interface Log<K, V> {
  /** Records below are gone. */
  readonly beginAddress: number;
  /** Records below are only on the device. */
  readonly headAddress: number;
  /** Records below have been written to the device, though perhaps not synced. */
  readonly flushedAddress: number;
  /** Records from here on are updated in place. */
  readonly readOnlyAddress: number;
  /** Where the next record will go. */
  readonly tailAddress: number;

  /** Every version and tombstone, oldest first. Default: from the begin address to the tail now. */
  scan(from?: number, until?: number): AsyncIterable<LogRecord<K, V>>;
  /** Drops the records below an address, live or not. Their files go at the next commit. */
  shiftBegin(address: number): Promise<void>;
  /** The same, and commits now. Default: the begin address. */
  truncate(address?: number): Promise<void>;
  /** Freezes the records below an address, and writes them to the device. */
  shiftReadOnly(address: number): Promise<void>;
  /** The same, and then evicts them. */
  shiftHead(address: number): Promise<void>;
  /** Freezes the whole log and writes it to the device. It is durable only after a commit. */
  flush(): Promise<void>;
  /** The same, and then frees the memory. */
  flushAndEvict(): Promise<void>;
  /** Frees the memory without committing. Only `close()` works afterwards. */
  disposeFromMemory(): void;

  /** Records as they freeze, in order, each once. */
  readonly readOnly$: Observable<LogRecord<K, V>[]>;
  /** Records as they leave memory. */
  readonly evictions$: Observable<LogRecord<K, V>[]>;
}

/**
 * Copies of records that reads have brought from the device. Its addresses count the bytes that
 * have passed through it; a record's `address` is its place in the store's log.
 */
export interface ReadCache<K, V> {
  /** The same as {@link headAddress}, as nothing of a cache is on the device. */
  readonly beginAddress: number;
  /** Where its oldest record is. */
  readonly headAddress: number;
  /** Where its next record will go. */
  readonly tailAddress: number;
  /** The records it holds, oldest first. A key may have been written since. */
  scan(): AsyncIterable<LogRecord<K, V>>;
  /** Evicts the records that start below one of its addresses. The store keeps them. */
  shiftHead(address: number): Promise<void>;
  /** The same as {@link shiftHead}. */
  shiftBegin(address: number): Promise<void>;
  /** Empties it, and frees its memory. */
  flushAndEvict(): Promise<void>;
  /** Records as they leave it. */
  readonly evictions$: Observable<LogRecord<K, V>[]>;
}
