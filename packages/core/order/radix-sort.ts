// A most-significant-byte radix sort of a memtable's entries. It is most of the cost of a first
// query. Four bytes of each key are copied out at a time, and sorted along with its offset, so that
// most passes read memory in order and not all over the memtable.

import type { Block } from './block.js';

/** Ranges up to this size are sorted by insertion. */
const SMALL = 16;

/** In place of an offset, for an entry that a newer one with the same sort key supersedes. */
export const SUPERSEDED = -1;

const counts = new Int32Array(256);

/** The offsets of a block's entries in the order of their sort keys. */
export function sortEntries(block: Block): Int32Array {
  const { length } = block.starts;
  const offsets = new Int32Array(length);
  for (let i = 0; i < length; i++) offsets[i] = block.starts[i]!;
  if (length > 1) new RadixSort(block, offsets).run();
  return offsets;
}

class RadixSort {
  /** For each offset, four bytes of its key. */
  private readonly words: Uint32Array;
  private readonly spareOffsets: Int32Array;
  private readonly spareWords: Uint32Array;
  /** The ranges still to be sorted: start, end, and how many bytes their keys are known to share. */
  private readonly ranges: number[];

  constructor(
    private readonly block: Block,
    private readonly offsets: Int32Array,
  ) {
    const spare = offsets.length > SMALL ? offsets.length : 0;
    this.words = new Uint32Array(offsets.length);
    this.spareOffsets = new Int32Array(spare);
    this.spareWords = new Uint32Array(spare);
    this.ranges = [0, offsets.length, 0];
  }

  run(): void {
    const { block, offsets, ranges } = this;
    while (ranges.length > 0) {
      const depth = ranges.pop()!;
      const end = ranges.pop()!;
      const start = ranges.pop()!;
      if (depth >= block.keyLengthAt(offsets[start]!)) {
        // No sort key is the start of another, so these are equal. The sort is stable.
        offsets.fill(SUPERSEDED, start, end - 1);
      } else {
        this.sortByWord(start, end, this.loadWords(start, end, depth), depth);
      }
    }
  }

  /** Gives the bits in which the words differ. */
  private loadWords(start: number, end: number, depth: number): number {
    const { block, offsets, words } = this;
    let differing = 0;
    for (let i = start; i < end; i++) {
      words[i] = block.keyWordAt(offsets[i]!, depth);
      differing |= words[i]! ^ words[start]!;
    }
    return differing;
  }

  /** Sorts a range by its words, and adds each range of equal words to those still to be sorted. */
  private sortByWord(start: number, end: number, differing: number, depth: number): void {
    if (differing === 0) return void this.ranges.push(start, end, depth + 4);
    if (end - start <= SMALL) return this.insertionSort(start, end, depth);
    const shift = 24 - (Math.clz32(differing) & ~7);
    this.distribute(start, end, shift);
    const { words } = this;
    for (let from = start, until = start; from < end; from = until) {
      let differs = 0;
      for (; until < end && (words[until]! ^ words[from]!) >>> shift === 0; until++) {
        differs |= words[until]! ^ words[from]!;
      }
      if (until - from > 1) this.sortByWord(from, until, differs, depth);
    }
  }

  /** A counting sort by one byte of the words. */
  private distribute(start: number, end: number, shift: number): void {
    const { offsets, words, spareOffsets, spareWords } = this;
    let lowest = 255;
    let highest = 0;
    for (let i = start; i < end; i++) {
      const byte = ((spareWords[i] = words[i]!) >>> shift) & 0xff;
      spareOffsets[i] = offsets[i]!;
      counts[byte]!++;
      lowest = Math.min(lowest, byte);
      highest = Math.max(highest, byte);
    }
    for (let byte = lowest, next = start; byte <= highest; byte++) {
      const count = counts[byte]!;
      counts[byte] = next;
      next += count;
    }
    for (let i = start; i < end; i++) {
      const to = counts[(spareWords[i]! >>> shift) & 0xff]!++;
      words[to] = spareWords[i]!;
      offsets[to] = spareOffsets[i]!;
    }
    for (let byte = lowest; byte <= highest; byte++) counts[byte] = 0;
  }

  private insertionSort(start: number, end: number, depth: number): void {
    const { offsets, words } = this;
    for (let i = start + 1; i < end; i++) {
      const word = words[i]!;
      const offset = offsets[i]!;
      let j = i;
      for (; j > start && words[j - 1]! > word; j--) {
        words[j] = words[j - 1]!;
        offsets[j] = offsets[j - 1]!;
      }
      words[j] = word;
      offsets[j] = offset;
    }
    for (let from = start, until = start; from < end; from = until) {
      while (until < end && words[until] === words[from]) until++;
      if (until - from > 1) this.ranges.push(from, until, depth + 4);
    }
  }
}
