export type {
  FetchRange,
  ByteRange,
  RangeCache,
  RangeEvent,
  RangeName,
  RangeResult,
  RangeStats,
} from './api.js';
export { openRangeCache } from './open.js';
export type { RangeCacheOptions } from './options.js';
