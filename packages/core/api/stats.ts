/** A store's sizes now, and its counts since it was opened. */
export interface Stats {
  /** Held by the log's pages. Within `memorySize`, but for an operation too large to fit. */
  memoryBytes: number;
  /** Held by the read cache's pages. Within `readCacheSize`. */
  readCacheBytes: number;
  /** Held by the index, and by the read cache's. */
  indexBytes: number;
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
  /** Damaged bytes that `onCorruption: 'discard'` has skipped. */
  discardedBytes: number;
}
