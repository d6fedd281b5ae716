// A snapshot's file. Each frame holds runs of sealed records: an address, a length, the bytes.

import { viewOf } from '../base/bytes.js';
import { MiB } from '../base/limits.js';
import type { IoTask } from '../runtime/io-task.js';
import { fileName } from './file-names.js';
import { corrupt, FrameReader } from './frames.js';
import type { StoredCheckpoint } from './manifest.js';
import type { Segments } from './segments.js';

const RUN_HEADER_BYTES = 12;
const CHUNK_BYTES = MiB;

/** The parts of one run of records: a header with its address and length, then the records. */
export function encodeRun(address: number, records: Uint8Array): Uint8Array[] {
  const header = new Uint8Array(RUN_HEADER_BYTES);
  viewOf(header).setFloat64(0, address, true);
  viewOf(header).setUint32(8, records.length, true);
  return [header, records];
}

/**
 * The log from a checkpoint's `from` to its `until`, in chunks: its files, each laid over those
 * before. It was all in memory when it was taken, so it fits there now.
 */
export function* readSnapshot(
  { files, salt }: Segments,
  checkpoint: StoredCheckpoint,
): IoTask<Uint8Array[]> {
  const { from, until } = checkpoint;
  const chunks: Uint8Array[] = [];
  let covered = from;

  function lay(address: number, bytes: Uint8Array): void {
    for (let at = Math.max(address, from); at < address + bytes.length;) {
      const i = Math.floor((at - from) / CHUNK_BYTES);
      const start = from + i * CHUNK_BYTES;
      const chunk = (chunks[i] ??= new Uint8Array(Math.min(CHUNK_BYTES, until - start)));
      const part = bytes.subarray(at - address, start + chunk.length - address);
      chunk.set(part, at - start);
      at += part.length;
    }
    covered = Math.max(covered, address + bytes.length);
  }

  let name = 'of a snapshot';
  for (const file of checkpoint.files) {
    name = fileName('snapshot', file.number);
    const size = (yield* files.size(name)) ?? 0;
    if (size < file.size) throw corrupt(files, name, 'is missing or cut short');
    for (const reader = new FrameReader(files, name, file.size, salt); !reader.done;) {
      const frame = yield* reader.read();
      const view = viewOf(frame);
      for (let at = 0; at < frame.length;) {
        const start = at + RUN_HEADER_BYTES;
        const address = start <= frame.length ? view.getFloat64(at, true) : NaN;
        const isPlaced = Number.isSafeInteger(address) && address <= covered;
        at = isPlaced ? start + view.getUint32(at + 8, true) : Infinity;
        if (at > frame.length || address + at - start > until)
          throw corrupt(files, name, 'is damaged');
        lay(address, frame.subarray(start, at));
      }
    }
  }
  if (covered < until) throw corrupt(files, name, 'is incomplete');
  return chunks;
}
