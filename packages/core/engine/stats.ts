import type { Stats } from '../api/stats.js';
import type { Engine } from './engine.js';

/** The figures as of now, in a new object. */
export function statsOf({ log, stored, dispatcher, reports, files, cache }: Engine): Stats {
  const logBytes = log.tail - log.begin;
  return {
    memoryBytes: log.pages.allocatedBytes,
    readCacheBytes: cache?.pages.allocatedBytes ?? 0,
    indexBytes: stored.index.bytes + (cache?.index.bytes ?? 0),
    logBytes,
    liveBytes: Math.min(logBytes, stored.index.liveBytes),
    reads: dispatcher.reads,
    writes: dispatcher.writes,
    pendingOperations: dispatcher.lanes.size,
    commits: reports.commits,
    deviceReads: stored.catalog.segments.reads,
    deviceBytesWritten: files.bytesWritten,
    discardedBytes: stored.damage.discardedBytes,
  };
}
