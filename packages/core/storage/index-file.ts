// An index checkpoint's file. Each frame holds whole tables: a count, then that many slots.

import { viewOf } from '../base/bytes.js';
import { MiB } from '../base/limits.js';
import { HEADER_BYTES } from '../format/record.js';
import { addressIn, type HashIndex, hintIn, SHARDS, SLOT_WORDS } from '../hash-index/hash-index.js';
import { hintedSize } from '../hash-index/hint.js';
import type { IoTask } from '../runtime/io-task.js';
import { fileName } from './file-names.js';
import { corrupt, FrameReader } from './frames.js';
import type { IndexCheckpoint } from './manifest.js';
import type { Segments } from './segments.js';

const FRAME_BYTES = MiB;
const SLOT_BYTES = 12;
const IS_LITTLE_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1;

/** The next frame's worth of tables, from `shard` on, each as of now. */
export function encodeTables(index: HashIndex, shard: number): Uint8Array[] {
  const parts: Uint8Array[] = [];
  for (let bytes = 0; bytes < FRAME_BYTES && shard + parts.length < SHARDS;) {
    const table = index.tables[shard + parts.length]!;
    const part = new Uint8Array(4 + table.byteLength);
    const view = viewOf(part);
    let end = 4;
    for (let at = 0; at < table.length; at += SLOT_WORDS) {
      if (hintIn(table, at) === 0 || addressIn(table, at) < index.floor) continue;
      for (let word = 0; word < SLOT_WORDS; word++, end += 4)
        view.setInt32(end, table[at + word]!, true);
    }
    view.setUint32(0, (end - 4) / SLOT_BYTES, true);
    parts.push(part.subarray(0, end));
    bytes += end;
  }
  return parts;
}

/** Fills `index` from an index checkpoint's file, and returns it. */
export function* readIndex(
  { files, salt }: Segments,
  { file, until }: IndexCheckpoint,
  index: HashIndex,
): IoTask<HashIndex> {
  const name = fileName('index', file.number);
  const reader = new FrameReader(
    files,
    name,
    Math.min(file.size, (yield* files.size(name)) ?? 0),
    salt,
  );
  for (let shard = 0; shard < SHARDS;) {
    const view = viewOf(yield* reader.read());
    for (let at = 0; at < view.byteLength; shard++) {
      const end =
        at + 4 <= view.byteLength ? at + 4 + view.getUint32(at, true) * SLOT_BYTES : Infinity;
      if (end > view.byteLength || !loadTable(index, shard, view, at + 4, end, until)) {
        throw corrupt(files, name, 'is damaged');
      }
      at = end;
    }
  }
  return index;
}

function loadTable(
  index: HashIndex,
  shard: number,
  view: DataView,
  start: number,
  end: number,
  until: number,
): boolean {
  if (shard >= SHARDS) return false;
  if (end === start) return true;
  // In place, as fresh memory is the dearest part of this.
  const saved = new Int32Array(view.buffer, view.byteOffset + start, (end - start) / 4);
  if (!IS_LITTLE_ENDIAN) saved.forEach((_, i) => (saved[i] = view.getInt32(start + i * 4, true)));
  for (let at = 0; at < saved.length; at += SLOT_WORDS) {
    const isSound =
      saved[at]! >>> 24 === shard &&
      addressIn(saved, at) < until &&
      hintedSize(hintIn(saved, at)) >= HEADER_BYTES;
    if (!isSound) return false;
  }
  index.load(shard, saved);
  return true;
}
