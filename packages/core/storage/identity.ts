// Which store a segment belongs to, as its header says.

import { parse, stringify } from 'uuid';
import { viewOf } from '../base/bytes.js';
import type { IoTask } from '../runtime/io-task.js';
import { fileName } from './file-names.js';
import type { Files } from './files.js';
import { corrupt, FRAME_HEADER_BYTES, FrameReader, FrameWriter, PREAMBLE_BYTES } from './frames.js';

/** What makes one store's files unlike another's. Fixed when the store is created. */
export interface Identity {
  readonly id: string;
  readonly segmentSize: number;
}

const IDENTITY_BYTES = 24;
/** The bytes before a segment's part of the log. */
export const SEGMENT_HEADER_BYTES = PREAMBLE_BYTES + FRAME_HEADER_BYTES + IDENTITY_BYTES;

/** The seed of a store's checksums. */
export const saltOf = ({ id }: Identity): number => viewOf(parse(id)).getInt32(0, true);

/** The seed of a store's key hashes. */
export const secretOf = ({ id }: Identity): number => viewOf(parse(id)).getInt32(12, true);

/** Starts a segment's file. */
export function writeIdentity(files: Files, name: string, { id, segmentSize }: Identity): IoTask {
  const bytes = new Uint8Array(IDENTITY_BYTES);
  bytes.set(parse(id));
  viewOf(bytes).setFloat64(16, segmentSize, true);
  return new FrameWriter(files, name).write([bytes]);
}

/** Throws `CORRUPT` if the segment's header is damaged. */
export function* readIdentity(files: Files, segment: number): IoTask<Identity> {
  const name = fileName('log', segment);
  const bytes = yield* new FrameReader(files, name, SEGMENT_HEADER_BYTES).read();
  try {
    const segmentSize = viewOf(bytes).getFloat64(16, true);
    if (Number.isSafeInteger(segmentSize) && segmentSize > 0) {
      return { id: stringify(bytes), segmentSize };
    }
  } catch {
    // Too short, or not a uuid.
  }
  throw corrupt(files, name, 'has a damaged header');
}
