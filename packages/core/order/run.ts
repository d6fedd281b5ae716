import type { Span } from '../base/address.js';
import { keepAlive } from '../base/bytes.js';
import type { IoTask } from '../runtime/io-task.js';
import { Block, KEY_OFFSET, partitionPoint } from './block.js';
import { SUPERSEDED } from './radix-sort.js';

/**
 * The entries of a span of the log, sorted, in blocks. It never changes, and has each sort key once.
 */
export interface Run extends Span {
  readonly entries: number;
  /** The size of its entries in memory. */
  readonly bytes: number;
  /** Good once {@link open} has finished. */
  readonly blockCount: number;
  /** Reads what is needed to find its blocks. `undefined` if that is in memory already. */
  open(): IoTask | undefined;
  /** The only block that could hold a sort key, or -1 if the key is below them all. */
  blockFor(key: Uint8Array): number;
  /** A block, if it is in memory. */
  peek(block: number): Block | undefined;
  /** Reads blocks that follow one another. `caches` is false for those that are read only once. */
  read(first: number, count: number, caches: boolean): IoTask<Block[]>;
  /** Keeps its file until a matching {@link release}. */
  retain(): void;
  release(): void;
}

/** A run that only memory holds. */
export class MemoryRun implements Run {
  readonly entries: number = 0;
  readonly bytes: number = 0;
  readonly memoryBytes: number = 0;

  constructor(
    private readonly blocks: readonly Block[],
    readonly from: number,
    readonly until: number,
  ) {
    for (const block of blocks) {
      this.entries += block.starts.length;
      this.bytes += block.length;
      this.memoryBytes += block.memoryBytes;
    }
  }

  get blockCount(): number {
    return this.blocks.length;
  }

  open(): undefined {
    return undefined;
  }

  blockFor(key: Uint8Array): number {
    return partitionPoint(this.blocks.length, (i) => this.blocks[i]!.compareTo(0, key) <= 0) - 1;
  }

  peek(block: number): Block | undefined {
    return this.blocks[block];
  }

  // eslint-disable-next-line require-yield -- it never has to wait
  *read(first: number, count: number): IoTask<Block[]> {
    return this.blocks.slice(first, first + count);
  }

  retain(): void {}

  release(): void {}
}

const PREFETCHED = 32;

/** Cuts entries that come in order into blocks. */
export class BlockBuilder {
  /** The blocks that are full. Whoever writes them elsewhere may take them out. */
  readonly blocks: Block[] = [];
  private block: Block | undefined;

  /** @param bytesLeft At most how much will be added, so that a small run takes little memory. */
  constructor(
    private readonly blockBytes: number,
    private bytesLeft: number,
  ) {}

  add(source: Block, at: number): void {
    const size = source.sizeAt(at);
    if (this.block && this.block.length + size > this.blockBytes) this.finish();
    this.block ??= new Block(Math.max(size, Math.min(this.blockBytes, this.bytesLeft)));
    this.block.addFrom(source, at);
    this.bytesLeft -= size;
  }

  /** Adds entries in the order of their offsets. Touching some first overlaps their cache misses. */
  addAll(source: Block, offsets: Int32Array): void {
    const { bytes } = source;
    for (let from = 0; from < offsets.length; from += PREFETCHED) {
      const until = Math.min(offsets.length, from + PREFETCHED);
      let seen = 0;
      for (let i = from; i < until; i++) seen ^= bytes[offsets[i]! + KEY_OFFSET]!;
      keepAlive(seen);
      for (let i = from; i < until; i++)
        if (offsets[i] !== SUPERSEDED) this.add(source, offsets[i]!);
    }
  }

  /** Ends the last block, and gives them all. */
  finish(): Block[] {
    if (this.block) this.blocks.push(this.block);
    this.block = undefined;
    return this.blocks;
  }
}
