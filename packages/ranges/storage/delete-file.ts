// One copy of the delete log: a frame with its header, then frames of deletes.

import * as z from 'zod/mini';
import {
  type Files,
  FrameReader,
  type IoTask,
  KiB,
  parseJson,
  readUtf8,
  toUtf8,
  unlessCorrupt,
  viewOf,
} from '../../core/internal.js';
import type { ByteRange } from '../base/api.js';
import { decodeName, encodeName, type Name } from '../base/names.js';

const headerSchema = z.object({
  id: z.uuid(),
  segmentSize: z.int().check(z.gte(4 * KiB)),
  /** Rises at each open. */
  epoch: z.int().check(z.gte(0)),
  /** The address of the first record. Those below are never read again. */
  begin: z.int().check(z.gte(0)),
});

/** A cache's metadata. */
export type Header = z.infer<typeof headerSchema>;

/** Orders records and deletes. An address alone cannot: addresses are reused after a crash cuts the log. */
export interface Stamp {
  readonly epoch: number;
  /** The tail address at the time. */
  readonly address: number;
}

/** A comparator that puts the earlier stamp first. */
export const compareStamps = (a: Stamp, b: Stamp): number =>
  a.epoch - b.epoch || a.address - b.address;

/** Removes a range from every piece that was written before its stamp. */
export interface Delete extends ByteRange, Stamp {
  readonly name: Name;
}

/** What could be read of a copy. */
export interface DeleteFile {
  readonly file: string;
  readonly size: number;
  readonly header: Header | undefined;
  readonly deletes: Delete[];
  /** Whether it is intact to its end. */
  readonly isComplete: boolean;
}

/** The size of an encoded delete, without its name. */
export const DELETE_BYTES = 36;

/** The payload of the first frame. */
export const encodeHeader = (header: Header): Uint8Array => toUtf8(JSON.stringify(header));

/** Encodes a delete. Each frame after the first holds any number of them. */
export function encodeDelete({ epoch, address, start, end, name }: Delete): Uint8Array {
  const encodedName = encodeName(name);
  const bytes = new Uint8Array(DELETE_BYTES + encodedName.length);
  const view = viewOf(bytes);
  [epoch, address, start, end].forEach((n, i) => view.setFloat64(i * 8, n, true));
  view.setUint32(32, encodedName.length, true);
  bytes.set(encodedName, DELETE_BYTES);
  return bytes;
}

/** Reads a copy as far as it is intact. */
export function* readDeleteFile(files: Files, file: string): IoTask<DeleteFile> {
  const size = (yield* files.size(file)) ?? 0;
  const reader = new FrameReader(files, file, size);
  const first = yield* unlessCorrupt(reader.read());
  const header = first && parseJson(headerSchema, readUtf8(first, 0, first.length));
  const deletes: Delete[] = [];
  for (let frame; header && (frame = yield* unlessCorrupt(reader.read()));) {
    const view = viewOf(frame);
    for (let at = 0; at + DELETE_BYTES <= frame.length;) {
      const field = (i: number): number => view.getFloat64(at + i * 8, true);
      const next = at + DELETE_BYTES + view.getUint32(at + 32, true);
      const name = decodeName(frame.subarray(at + DELETE_BYTES, next));
      deletes.push({ epoch: field(0), address: field(1), start: field(2), end: field(3), name });
      at = next;
    }
    if (reader.done) return { file, size, header, deletes, isComplete: true };
  }
  return { file, size, header, deletes, isComplete: false };
}
