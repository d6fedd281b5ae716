export type {
  FetchRange,
  ByteRange,
  RangeCache,
  RangeEvent,
  RangeName,
  RangeResult,
  RangeStats,
} from './base/api.js';
export type {
  RangeFetcher,
  RemoteFile,
  RemoteFileOptions,
  RemoteReadOptions,
  RemoteStreamOptions,
  RemoteUrlOptions,
} from './base/file-api.js';
export { OriginError, type OriginErrorReason } from './base/origin-error.js';
export { openRangeCache } from './open.js';
export type { RangeCacheOptions } from './base/options.js';
