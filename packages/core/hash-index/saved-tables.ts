// The tables as an index file holds them: each is a count, and then that many slots.

import { viewOf } from '../base/bytes.js';
import { MiB } from '../base/limits.js';
import { HEADER_BYTES } from '../format/record.js';
import { type HashIndex, SHARDS } from './hash-index.js';
import { hintedSize } from './hint.js';
import { addressIn, hintIn, SLOT_BYTES, SLOT_WORDS } from './table.js';

const FRAME_BYTES = MiB;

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

/**
 * Fills the tables from `shard` on with those in a frame, whose addresses must be below `until`.
 * Gives the next shard, or `undefined` if the frame is damaged.
 */
export function decodeTables(
  index: HashIndex,
  shard: number,
  frame: Uint8Array,
  until: number,
): number | undefined {
  const view = viewOf(frame);
  for (let at = 0; at < frame.length; shard++) {
    const end = at + 4 <= frame.length ? at + 4 + view.getUint32(at, true) * SLOT_BYTES : Infinity;
    if (end > frame.length || !loadTable(index, shard, view, at + 4, end, until)) return undefined;
    at = end;
  }
  return shard;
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
  // Use the frame's own memory, as allocating would cost more than all the rest.
  const saved = new Int32Array(view.buffer, view.byteOffset + start, (end - start) / 4);
  if (!IS_LITTLE_ENDIAN) saved.forEach((_, i) => (saved[i] = view.getInt32(start + i * 4, true)));
  for (let at = 0; at < saved.length; at += SLOT_WORDS) {
    const isValid =
      saved[at]! >>> 24 === shard &&
      addressIn(saved, at) < until &&
      hintedSize(hintIn(saved, at)) >= HEADER_BYTES;
    if (!isValid) return false;
  }
  index.load(shard, saved);
  return true;
}
