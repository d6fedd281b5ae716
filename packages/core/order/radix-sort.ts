// A most-significant-byte radix sort of a memtable's entries. It is several times faster than a
// sort by comparison, and it is most of the cost of a first query.

import { compareRanges } from '../base/bytes.js';
import { type Block, KEY_OFFSET } from './block.js';

/** Ranges up to this size are sorted by insertion. */
const SMALL = 12;

const counts = new Int32Array(257);

/** The offsets of a block's entries in the order of their sort keys. Equal keys keep their order. */
export function sortEntries(block: Block): Int32Array {
  const order = Int32Array.from(block.starts);
  if (order.length <= SMALL) return insertionSort(block, order, 0, order.length, 0);
  const spare = new Int32Array(order.length);
  // Ranges still to be sorted: start, end, and how many bytes all their keys are known to share.
  const ranges = [0, order.length, 0];
  while (ranges.length > 0) {
    const known = ranges.pop()!;
    const end = ranges.pop()!;
    const start = ranges.pop()!;
    if (end - start <= SMALL) {
      insertionSort(block, order, start, end, known);
      continue;
    }
    const depth = commonLength(block, order, start, end, known);
    // No sort key is the start of another, so if one has ended they are all equal.
    if (depth < block.keyLengthAt(order[start]!)) {
      distribute(block.bytes, order, spare, start, end, depth, ranges);
    }
  }
  return order;
}

/** How many bytes all the keys of a range share. */
function commonLength(
  block: Block,
  order: Int32Array,
  start: number,
  end: number,
  known: number,
): number {
  const { bytes } = block;
  const first = order[start]! + KEY_OFFSET;
  let limit = block.keyLengthAt(order[start]!);
  for (let i = start + 1; i < end && limit > known; i++) {
    const other = order[i]! + KEY_OFFSET;
    let length = known;
    while (length < limit && bytes[first + length] === bytes[other + length]) length++;
    limit = length;
  }
  return limit;
}

/** Sorts a range by one byte, and adds the ranges that share it to `ranges`. */
function distribute(
  bytes: Uint8Array,
  order: Int32Array,
  spare: Int32Array,
  start: number,
  end: number,
  depth: number,
  ranges: number[],
): void {
  const offset = KEY_OFFSET + depth;
  let lowest = 255;
  let highest = 0;
  for (let i = start; i < end; i++) {
    const byte = bytes[(spare[i] = order[i]!) + offset]!;
    counts[byte]!++;
    if (byte < lowest) lowest = byte;
    if (byte > highest) highest = byte;
  }
  for (let byte = lowest, next = start; byte <= highest; byte++) {
    const count = counts[byte]!;
    if (count > 1) ranges.push(next, next + count, depth + 1);
    counts[byte] = next;
    next += count;
  }
  for (let i = start; i < end; i++) order[counts[bytes[spare[i]! + offset]!]!++] = spare[i]!;
  counts.fill(0, lowest, highest + 1);
}

function insertionSort(
  block: Block,
  order: Int32Array,
  start: number,
  end: number,
  known: number,
): Int32Array {
  const { bytes } = block;
  const offset = KEY_OFFSET + known;
  for (let i = start + 1; i < end; i++) {
    const at = order[i]!;
    const length = block.keyLengthAt(at) - known;
    let j = i;
    for (; j > start; j--) {
      const other = order[j - 1]!;
      const otherLength = block.keyLengthAt(other) - known;
      if (compareRanges(bytes, other + offset, otherLength, bytes, at + offset, length) <= 0) break;
      order[j] = other;
    }
    order[j] = at;
  }
  return order;
}
