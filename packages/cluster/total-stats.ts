import type { Stats } from '../core/index.js';

/** The figures of several stores, added up. */
export function totalStats(parts: readonly Stats[]): Stats {
  const total: Stats = {
    memoryBytes: 0,
    readCacheBytes: 0,
    indexBytes: 0,
    logBytes: 0,
    liveBytes: 0,
    reads: 0,
    writes: 0,
    pendingOperations: 0,
    commits: 0,
    deviceReads: 0,
    deviceBytesWritten: 0,
    discardedBytes: 0,
  };
  for (const name of Object.keys(total) as (keyof Stats)[]) {
    for (const part of parts) total[name] += part[name];
  }
  return total;
}
