// What users see of core. The `tidelog` entry point publishes all of it.

export type {
  CheckpointOptions,
  CompactOptions,
  ListOptions,
  PrefixOptions,
} from './api/call-options.js';
export type { Codec, Expiry, Key, StoredValue, Write } from './api/data.js';
export type { Change, Checkpoint, LogRecord, Progress, StoreEvent } from './api/events.js';
export { compareKeys, type KeyPart } from './api/key-order.js';
export type { Log, ReadCache } from './api/log.js';
export type { Durability, Options } from './api/options.js';
export type { IndexDefinition, QueryOptions, QueryPage, Selection } from './api/query.js';
export { Action } from './api/session.js';
export type {
  Call,
  CommitPoint,
  Functions,
  Info,
  Result,
  Session,
  SessionOptions,
} from './api/session.js';
export type { Stats, Store } from './api/store.js';
export type { BlockingDevice, Device } from './base/device.js';
export { type ErrorCode, TidelogError } from './base/errors.js';
export type { Duration, Size } from './base/units.js';
