// The parts from which the range cache builds a log of its own.

export { allocator } from './actors/allocator.js';
export { evictor } from './actors/evictor.js';
export { flusher } from './actors/flusher.js';
export type { Fetch, Reply } from './actors/messages.js';
export { reader } from './actors/reader.js';
export { Wiring } from './actors/wiring.js';
export { isBytes } from './codecs/codec.js';
export { EMPTY, type Encoded, encodedFrom, scratch } from './codecs/encoded.js';
export { readUtf16, readUtf8, toUtf16, toUtf8 } from './codecs/text.js';
export { kindOf } from './errors.js';
export { KiB, MiB } from './limits.js';
export { HybridLog } from './log/hybrid-log.js';
export { Page, viewOf } from './log/page.js';
export * as record from './log/record.js';
export { powerOfTwoNear } from './options.js';
export { checkVersions } from './recovery/find-manifest.js';
export { backgroundScheduler } from './runtime/event-loop.js';
export { Mailbox } from './runtime/mailbox.js';
export { call, PAUSE, runLater, runNow, type Steps } from './runtime/steps.js';
export { Tasks } from './runtime/tasks.js';
export { fileName, holdsAny, numbersOf, RANGE_FILES, STORE_FILES } from './storage/file-names.js';
export { Files } from './storage/files.js';
export { FrameReader, FrameWriter, unlessCorrupt } from './storage/frames.js';
export { RecordReader } from './storage/record-reader.js';
export { Segments } from './storage/segments.js';
export * as shapes from './storage/shapes.js';
