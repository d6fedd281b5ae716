// The index as `close` saves it: a frame with its stamp and count, then frames of extents.

import {
  fileName,
  type Files,
  FrameReader,
  FrameWriter,
  type IoTask,
  MiB,
  numbersOf,
  PAUSE,
  type Segments,
  viewOf,
} from '../../core/internal.js';
import type { Stamp } from './delete-file.js';
import { IntervalIndex, ALL_OFFSETS } from './interval-index.js';
import { decodeName } from '../base/names.js';

const FRAME_BYTES = MiB;
const EXTENT_BYTES = 48;
const GROUP_HEADER_BYTES = 16;
const EXTENTS_PER_GROUP = 16_384;

function packed(numbers: readonly number[]): Uint8Array {
  const view = new DataView(new ArrayBuffer(numbers.length * 8));
  numbers.forEach((n, i) => view.setFloat64(i * 8, n, true));
  return new Uint8Array(view.buffer);
}

/** Saves the index and removes older ones. Nothing may change the index meanwhile. */
export function* writeIndex(
  { files, salt }: Segments,
  index: IntervalIndex,
  { epoch, address }: Stamp,
): IoTask {
  const older = numbersOf('extents', yield* files.list());
  const writer = new FrameWriter(files, fileName('extents', (older.at(-1) ?? 0) + 1), salt);
  yield* writer.write([packed([epoch, address, index.count])]);
  const parts: Uint8Array[] = [];
  let bytes = 0;
  for (const [name, { encodedName }] of index.names) {
    const extents = index.within(name, ALL_OFFSETS);
    for (let i = 0; i < extents.length; i += EXTENTS_PER_GROUP) {
      const group = extents.slice(i, i + EXTENTS_PER_GROUP);
      const fields = group.flatMap((e) => [
        e.start,
        e.end,
        e.address,
        e.size,
        e.usedAt,
        e.touchedAt,
      ]);
      parts.push(packed([encodedName.length, group.length]), encodedName, packed(fields));
      if ((bytes += encodedName.length + group.length * EXTENT_BYTES) < FRAME_BYTES) continue;
      bytes = 0;
      yield* writer.write(parts.splice(0));
      yield PAUSE;
    }
  }
  if (parts.length > 0) yield* writer.write(parts);
  yield* files.sync(writer.name);
  for (const number of older) yield* files.remove(fileName('extents', number));
}

/** About what {@link writeIndex} would write. */
export function savedBytesOf(index: IntervalIndex): number {
  let bytes = index.count * EXTENT_BYTES;
  for (const { encodedName } of index.names.values())
    bytes += GROUP_HEADER_BYTES + encodedName.length;
  return bytes;
}

/** Durably removes the saved indexes, or those over a size. Recovery can replay the log instead. */
export function* removeIndexes(files: Files, overBytes = -1): IoTask {
  for (const number of numbersOf('extents', yield* files.list())) {
    const file = fileName('extents', number);
    if (((yield* files.size(file)) ?? 0) <= overBytes) continue;
    yield* files.remove(file);
    yield* files.sync(file);
  }
}

/** Loads a saved index, without the extents below `begin`. Throws `CORRUPT`. */
export function* readIndex(
  { files, salt }: Segments,
  file: string,
  begin: number,
): IoTask<{ index: IntervalIndex; stamp: Stamp }> {
  const reader = new FrameReader(files, file, (yield* files.size(file)) ?? 0, salt);
  const index = new IntervalIndex();
  let view = viewOf(yield* reader.read());
  let at = 0;
  const next = (): number => view.getFloat64((at += 8) - 8, true);
  const stamp = { epoch: next(), address: next() };
  for (let left = next(); left > 0;) {
    const frame = yield* reader.read();
    view = viewOf(frame);
    for (at = 0; at < frame.length;) {
      const [nameBytes, count] = [next(), next()];
      const encodedName = frame.slice(at, (at += nameBytes));
      const name = decodeName(encodedName);
      for (let i = 0; i < count; i++, left--) {
        const extent = {
          start: next(),
          end: next(),
          address: next(),
          size: next(),
          usedAt: next(),
          touchedAt: next(),
        };
        if (extent.address >= begin) index.set(name, encodedName, extent);
      }
    }
  }
  return { index, stamp };
}
