import type { Observable } from 'rxjs';
import type { LogRecord } from '../events.js';

/** The log under a store. Its addresses count bytes, and are listed in rising order. */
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

  /** Freezes the whole log and writes it to the device. It is durable only after a commit. */
  flush(): Promise<void>;
  /** The same, and then frees the memory. */
  flushAndEvict(): Promise<void>;

  /** Records as they freeze, in order, each once. */
  readonly readOnly$: Observable<LogRecord<K, V>[]>;
  /** Records as they leave memory. */
  readonly evictions$: Observable<LogRecord<K, V>[]>;
}
