// What tidelog's other packages may use of core, besides index.ts. None of it is published.

// Opening a store, and reaching inside one.
export type { KeyState } from './api/data.js';
export {
  type CommitNotes,
  type FeedSource,
  type Found,
  internalsOf,
  type LocalInternals,
  localInternalsOf,
  MUST_WAIT,
  type StoreInternals,
  type TransactionOutcome,
  type TransactionPlan,
} from './api/internals.js';
export type { Platform, UnsavedStore } from './store/platform.js';
export { verifyDevice, type VerifyReport } from './recovery/verify.js';
export { holdsStore } from './storage/file-names.js';
export { openOn, rollBackOn } from './store/open.js';

// Queries, for observers and for a store whose engine is in another thread.
export type { Position, QueryAccess, QueryPlan, QueryRow, RowsRequest } from './api/query.js';
export type { QuerySource, RawRow, RowVisitor, ScanRequest } from './api/query-source.js';
export { compileIndexes } from './order/indexes.js';
export { Queries } from './order/queries.js';
export { DEFAULT_PAGE_ENTRIES, SelectionImpl } from './order/selection.js';

// Encoding calls in one thread, and applying them in another.
export { checkFunction, checkIterable, checkNames, invalidArgument } from './api/arguments.js';
export type {
  EncodedAccess,
  EncodedChange,
  EncodedValue,
  EncodedWrite,
  EncodedWriter,
} from './api/encoded-access.js';
export { INTERNALS } from './api/internals.js';
export { type Settings, toSettings } from './api/options.js';
export { sameKey } from './base/encoded.js';
export { MAX_KEY_BYTES, MAX_VALUE_BYTES } from './base/limits.js';
export { Keys } from './format/keys.js';
export { createBlob, knownBytesOf } from './format/structured/blobs.js';
export { errorFrom, errorParts } from './format/structured/errors.js';
export { BYTES, encodeNumber, NUMBER, Values } from './format/values.js';
export { setChange } from './keyspace/change-stream.js';
export { expiryOption, expiryOrNone, timeAfter } from './keyspace/expiry-options.js';
export {
  areComplete,
  checkWithin,
  encodeKeys,
  type Encoders,
  encodeWrites,
  type PreparedWrite,
  prepareWrites,
  readBlobs,
  toStoredValue,
} from './keyspace/multi-key-operations.js';
export { checkAmount, notANumber } from './keyspace/point-operations.js';
export type { Collected, Collection } from './order/queries.js';
export { successorOf } from './order/query-plan.js';
export { batchesOf } from './order/selection.js';
export { isChangedByWriter } from './recovery/beside-writer.js';
export { BatchIterator } from './runtime/batch-iterator.js';
export { checkCompactOptions } from './store/compact.js';
export { checkListOptions } from './store/listing.js';
export { takesNo } from './store/store.js';

// Options, errors, bytes and scheduling.
export { OPTION_NAMES } from './api/options.js';
export * as check from './api/option-schemas.js';
export { isBytes, viewOf } from './base/bytes.js';
export { checksum } from './base/checksum.js';
export { isPermanentFailure } from './base/device.js';
export { kindOf, messageOf } from './base/errors.js';
export { unfaked } from './base/host.js';
export { KiB, MiB } from './base/limits.js';
export { recogniseAcrossCopies, sharedByCopies } from './base/package-copies.js';
export { backgroundScheduler, realScheduler } from './base/scheduler.js';
export { powerOfTwoNear } from './base/units.js';
export { readUtf16, readUtf8, toUtf16, toUtf8 } from './base/text.js';
export { coalesce, coalesceAll } from './runtime/coalesce.js';
export { inMicrotask, nextTurn, realTime } from './runtime/event-loop.js';
export { type IoTask, PAUSE, perform, type Reply, runAsync, runSync } from './runtime/io-task.js';
export { Queue } from './runtime/queue.js';

// The parts of a hybrid log, for a package that builds one of its own.
export { allocator } from './actors/allocator.js';
export { evictor } from './actors/evictor.js';
export { flusher } from './actors/flusher.js';
export type { Message } from './actors/messages.js';
export { reader } from './actors/reader.js';
export { EMPTY_ENCODED, Encoded, encodedFrom, scratch } from './base/encoded.js';
export { Page } from './format/page.js';
export * as record from './format/record.js';
export { PREFETCH_WIDTH } from './log/record-prefetcher.js';
export { HybridLog } from './log/hybrid-log.js';
export { checkVersions } from './recovery/find-manifest.js';
export { Mailbox } from './runtime/mailbox.js';
export { MessageBus } from './runtime/message-bus.js';
export { TaskRunner } from './runtime/task-runner.js';
export { fileName, holdsAny, numbersOf, STORE_FILES } from './storage/file-names.js';
export { type DirectoryRules, type FileChanges, Files } from './storage/files.js';
export { FrameReader, FrameWriter, parseJson, unlessCorrupt } from './storage/frames.js';
export type { ReadRequest } from './storage/log-reader.js';
export { RecordReader } from './storage/record-reader.js';
export { Segments } from './storage/segments.js';
