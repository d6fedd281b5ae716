export type { Log } from './api/log.js';
export type { ReadCache } from './api/read-cache.js';
export type { Call, CommitPoint, Functions, Info, Result, Session } from './api/session.js';
export type { Stats } from './api/stats.js';
export type { Store, StoredValue } from './api/store.js';
export type { Codec } from './codecs/codec.js';
export type { Key } from './codecs/keys.js';
export type { BlockingDevice, Device } from './device.js';
export type { Outcome } from './engine/at-once.js';
export type { CompactOptions } from './engine/compact.js';
export { type FeedSource, hooksOf, type StoreHooks } from './engine/hooks.js';
export type { PrefixOptions } from './engine/iteration.js';
export type { ListOptions } from './engine/list.js';
export { type ErrorCode, messageOf, TidelogError } from './errors.js';
export type {
  Change,
  Checkpoint,
  CheckpointOptions,
  LogRecord,
  Progress,
  StoreEvent,
} from './events.js';
export { checksum } from './log/checksum.js';
export { openOn, rollBackOn } from './open.js';
export type { Write } from './operations/batch.js';
export type { Expiry } from './operations/expiry.js';
export type { Found } from './operations/find-all.js';
export { MUST_WAIT } from './operations/operation.js';
export type { Held } from './operations/transact.js';
export * as check from './option-checks.js';
export type { Options } from './options.js';
export * from './parts.js';
export type { Platform, Unsaved } from './platform.js';
export { type Verdict, verifyDevice } from './recovery/verify.js';
export { nextTurn } from './runtime/event-loop.js';
export { Queue } from './runtime/queue.js';
export { Action } from './sessions/action.js';
export { holdsStore } from './storage/file-names.js';
export { disownTiers } from './storage/tier-stamps.js';
export { checkSent, checkWhole } from './storage/whole-device.js';
export type { Duration, Size } from './units.js';
