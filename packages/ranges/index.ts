export type {
  FetchRange,
  ByteRange,
  RangeCache,
  RangeEvent,
  RangeName,
  RangeResult,
  RangeStats,
} from './base/api.js';
export { openRangeCache } from './open.js';
export type { RangeCacheOptions } from './base/options.js';
