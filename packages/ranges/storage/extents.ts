/** The part of a piece that is still live. Its bounds never change: a cut makes new extents. */
export interface Extent {
  readonly start: number;
  readonly end: number;
  /** The address and the size of the piece's record. */
  readonly address: number;
  readonly size: number;
  /** The time of the last use that the log records, from which it expires. */
  usedAt: number;
  /** The time of its last use, recorded or not, which orders it for eviction. */
  touchedAt: number;
}

const MAX_BLOCK_LENGTH = 128;

/** One name's extents, sorted and with no overlap. They are kept in blocks, so an insert shifts few of them. */
export class Extents {
  count = 0;
  bytes = 0;
  /** No block is empty. */
  private readonly blocks: Extent[][] = [];
  /** Where each block's last extent ends, so that a binary search need not load the extents. */
  private readonly ends: number[] = [];

  /** @param encodedName The name as its records store it. */
  constructor(readonly encodedName: Uint8Array) {}

  /** The extents that overlap a range, in order, or the first `limit` of them. */
  within(start: number, end: number, limit = Infinity): Extent[] {
    const found: Extent[] = [];
    const first = start < end ? this.blockAfter(start) : Infinity;
    for (let b = first; b < this.blocks.length; b++) {
      const block = this.blocks[b]!;
      for (let i = b === first ? indexAfter(block, start) : 0; i < block.length; i++) {
        const extent = block[i]!;
        if (extent.start >= end) return found;
        if (found.push(extent) >= limit || extent.end >= end) return found;
      }
    }
    return found;
  }

  /** Leaves a range empty. */
  cut(start: number, end: number): void {
    for (const extent of this.within(start, end)) {
      this.remove(extent);
      if (extent.start < start) this.insert({ ...extent, end: start });
      if (extent.end > end) this.insert({ ...extent, start: end });
    }
  }

  /** Adds an extent whose range is empty. */
  insert(extent: Extent): void {
    const { blocks, ends } = this;
    if (blocks.length === 0) blocks.push([]);
    const b = Math.min(this.blockAfter(extent.start), blocks.length - 1);
    const block = blocks[b]!;
    block.splice(indexAfter(block, extent.start), 0, extent);
    ends[b] = block.at(-1)!.end;
    if (block.length > MAX_BLOCK_LENGTH) {
      blocks.splice(b + 1, 0, block.splice(MAX_BLOCK_LENGTH / 2));
      ends.splice(b, 0, block.at(-1)!.end);
    }
    this.count++;
    this.bytes += extent.end - extent.start;
  }

  private remove(extent: Extent): void {
    const b = this.blockAfter(extent.start);
    const block = this.blocks[b]!;
    block.splice(indexAfter(block, extent.start), 1);
    if (block.length > 0) {
      this.ends[b] = block.at(-1)!.end;
    } else {
      this.blocks.splice(b, 1);
      this.ends.splice(b, 1);
    }
    this.count--;
    this.bytes -= extent.end - extent.start;
  }

  private blockAfter(offset: number): number {
    const { ends } = this;
    let low = 0;
    for (let high = ends.length; low < high;) {
      const middle = (low + high) >> 1;
      if (ends[middle]! > offset) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

/** The index of the first extent that ends after an offset. */
function indexAfter(block: readonly Extent[], offset: number): number {
  let low = 0;
  for (let high = block.length; low < high;) {
    const middle = (low + high) >> 1;
    if (block[middle]!.end > offset) high = middle;
    else low = middle + 1;
  }
  return low;
}
