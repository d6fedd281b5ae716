import { inBatches } from '../remote/in-batches.js';
import { type Block, BLOCK_BYTES, type BlockStore } from './block-store.js';
import type { FileChange } from './journal-format.js';

/** A block in its file. It starts where the one before ends, and a truncation may have cut it. */
interface Extent extends Block {
  end: number;
}

const EMPTY = Buffer.alloc(0);

/**
 * A file as blocks and a tail, which stays in memory until it fills a block. Until then the journal
 * carries it, so that many small syncs still make few, full blocks.
 */
export class BlockFile {
  readonly subject: string;
  size = 0;
  isRemoved = false;
  private readonly extents: Extent[] = [];
  private tail = EMPTY;
  /** The journal is up to date for every byte below this offset. */
  private recorded = 0;

  /** No two files of a store ever share an `id`, even if they share their name. */
  constructor(
    private readonly blocks: BlockStore,
    readonly name: string,
    readonly id: string,
  ) {
    this.subject = `file.${id}`;
  }

  get hasTail(): boolean {
    return this.size > this.tailStart;
  }

  private get tailStart(): number {
    return this.startOf(this.extents.length);
  }

  /** Takes as many bytes as fit the current block, and gives their number. */
  appendSome(bytes: Uint8Array): number {
    const part = bytes.subarray(0, BLOCK_BYTES - (this.size - this.tailStart));
    this.extendTail(part);
    if (this.size - this.tailStart === BLOCK_BYTES) this.seal();
    return part.length;
  }

  /** Makes the tail a block. */
  seal(): void {
    if (!this.hasTail) return;
    const { tailStart, size } = this;
    const block = this.blocks.put(this.subject, this.tail.subarray(0, size - tailStart));
    this.extents.push(Object.assign(block, { end: size }));
    this.recorded = Math.min(this.recorded, tailStart);
    this.tail = EMPTY;
  }

  truncate(size: number): void {
    if (size < this.tailStart) {
      this.extents.length = size === 0 ? 0 : this.indexAt(size - 1) + 1;
      if (size > 0) this.extents.at(-1)!.end = size;
    }
    if (size === this.tailStart) this.tail = EMPTY;
    this.size = size;
    this.recorded = Math.min(this.recorded, size);
  }

  /** Reads the file as it is now. Gives `undefined` if a block is gone or too short. */
  async read(position: number, into: Uint8Array): Promise<number | undefined> {
    const end = Math.min(position + into.length, this.size);
    if (end <= position) return 0;
    const { tailStart } = this;
    if (end > tailStart) {
      const from = Math.max(position, tailStart);
      into.set(this.tail.subarray(from - tailStart, end - tailStart), from - position);
    }
    const spans = this.spans(position, end);
    const outcomes = await inBatches(spans, async ({ extent, start, length }) => {
      const bytes = await this.blocks.get(this.subject, extent, () => !this.isRemoved);
      const from = Math.max(position, start);
      into.set(bytes.subarray(from - start, Math.min(length, end - start)), from - position);
      return bytes.length >= length;
    });
    return outcomes.includes(false) ? undefined : end - position;
  }

  /**
   * Captures the changes since the last call, or the whole file. Call the returned function once
   * the pending blocks are stored, since it needs their sequences.
   */
  capture(isWhole: boolean): () => FileChange {
    const { name, id, size, tailStart } = this;
    const from = isWhole ? 0 : this.recorded;
    const spans = this.spans(from, size);
    const tail = this.tail.toString('base64', Math.max(0, from - tailStart), size - tailStart);
    this.recorded = size;
    return () => {
      const blocks = spans.flatMap(({ extent, length }, i) => [
        extent.seq - (spans[i - 1]?.extent.seq ?? 0),
        length,
      ]);
      return { name, id, from, blocks, tail };
    };
  }

  /** Applies a change from the journal, and returns whether it was valid. */
  replay({ from, blocks, tail }: FileChange): boolean {
    if (from > this.size) return false;
    this.truncate(from);
    for (let i = 0, seq = 0; i < blocks.length; i += 2) {
      const length = blocks[i + 1] ?? 0;
      seq += blocks[i]!;
      if (this.hasTail || length <= 0 || seq <= 0) return false;
      this.extents.push({ seq, bytes: undefined, end: (this.size += length) });
    }
    this.extendTail(Buffer.from(tail, 'base64'));
    this.recorded = this.size;
    return this.size - this.tailStart < BLOCK_BYTES;
  }

  private extendTail(bytes: Uint8Array): void {
    const used = this.size - this.tailStart;
    if (used + bytes.length > this.tail.length) {
      const capacity = Math.max(used + bytes.length, Math.min(2 * used, BLOCK_BYTES));
      const grown = Buffer.allocUnsafeSlow(capacity);
      this.tail.copy(grown, 0, 0, used);
      this.tail = grown;
    }
    this.tail.set(bytes, used);
    this.size += bytes.length;
  }

  private spans(from: number, until: number): { extent: Extent; start: number; length: number }[] {
    const found = [];
    for (let i = this.indexAt(from); i < this.extents.length && this.startOf(i) < until; i++) {
      const [extent, start] = [this.extents[i]!, this.startOf(i)];
      found.push({ extent, start, length: extent.end - start });
    }
    return found;
  }

  private startOf(index: number): number {
    return index === 0 ? 0 : this.extents[index - 1]!.end;
  }

  /** The first extent that ends after a position. */
  private indexAt(position: number): number {
    let [low, high] = [0, this.extents.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.extents[middle]!.end > position) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
