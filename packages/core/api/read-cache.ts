import type { Observable } from 'rxjs';
import type { LogRecord } from '../events.js';

/**
 * Copies of records that reads have brought from the device. Its two addresses count the bytes that
 * have passed through it; a record's `address` is its place in the store's log.
 */
export interface ReadCache<K, V> {
  /** Where its oldest record is. */
  readonly headAddress: number;
  /** Where its next record will go. */
  readonly tailAddress: number;
  /** The records it holds, oldest first. A key may have been written since. */
  scan(): AsyncIterable<LogRecord<K, V>>;
  /** Empties it, and frees its memory. */
  flushAndEvict(): Promise<void>;
  /** Records as they leave it. */
  readonly evictions$: Observable<LogRecord<K, V>[]>;
}
