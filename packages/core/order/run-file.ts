// A run's file is a frame for each block, and then one for an index of the blocks. The index is a
// block too: for each of the others it has a sort key that separates it from the one before, and
// the offset of its frame in place of an address.

import type { Span } from '../base/address.js';
import { encodedFrom } from '../base/encoded.js';
import { NO_EXPIRY } from '../format/record.js';
import { type IoTask, perform, runAsync, runSync } from '../runtime/io-task.js';
import type { Catalog } from '../storage/catalog.js';
import { fileName } from '../storage/file-names.js';
import { FrameWriter, isCorrupt, readFramesAt } from '../storage/frames.js';
import type { StoredRun } from '../storage/manifest.js';
import type { BlockCache, CachedBlocks } from './block-cache.js';
import { decodeBlock, encodeBlock } from './block-codec.js';
import { Block, partitionPoint, sharedLength } from './block.js';
import type { Run } from './run.js';

/** What run files work with. */
export interface RunFileDeps {
  readonly catalog: Catalog;
  readonly cache: BlockCache;
}

/** Thrown when a run's file is missing or damaged. Its order is then built again from the log. */
export class DamagedRun extends Error {
  constructor(readonly run: Run) {
    super('A sorted run is damaged.');
  }
}

/** A run on the device. Memory holds its index once it has been used, and some of its blocks. */
export class FileRun implements Run {
  readonly from: number;
  readonly until: number;
  readonly entries: number;
  readonly bytes: number;
  private readonly name: string;
  private references = 0;
  private opening: Promise<void> | undefined;

  constructor(
    private readonly deps: RunFileDeps,
    readonly stored: StoredRun,
    private index?: Block,
    private readonly cached: CachedBlocks = new Map(),
  ) {
    ({ from: this.from, until: this.until, entries: this.entries, bytes: this.bytes } = stored);
    this.name = fileName('run', stored.file.number);
  }

  get blockCount(): number {
    return this.index!.starts.length;
  }

  /** The memory that its index takes. */
  get memoryBytes(): number {
    return this.index?.memoryBytes ?? 0;
  }

  open(): IoTask | undefined {
    if (this.index) return undefined;
    // Queries that start together share one read.
    const forget = (): unknown => (this.opening = undefined);
    return perform({
      asPromise: () => (this.opening ??= runAsync(this.readIndex()).finally(forget)),
      blocking: this.deps.catalog.segments.files.canBlock
        ? () => runSync(this.readIndex())
        : undefined,
    });
  }

  blockFor(key: Uint8Array): number {
    const index = this.index!;
    return partitionPoint(this.blockCount, (i) => index.compareTo(index.starts[i]!, key) <= 0) - 1;
  }

  peek(number: number): Block | undefined {
    const block = this.cached.get(number);
    if (block) block.wasUsed = true;
    return block;
  }

  *read(first: number, count: number, caches: boolean): IoTask<Block[]> {
    const blocks = yield* this.readFrames(this.offsetOf(first), this.offsetOf(first + count));
    if (blocks.length !== count) throw new DamagedRun(this);
    if (caches) blocks.forEach((block, i) => this.deps.cache.add(this.cached, first + i, block));
    return blocks;
  }

  retain(): void {
    if (this.references++ === 0) this.deps.catalog.pinnedFiles.add(this.name);
  }

  release(): void {
    if (--this.references > 0) return;
    this.deps.catalog.pinnedFiles.delete(this.name);
    this.deps.cache.removeAll(this.cached);
  }

  private offsetOf(block: number): number {
    const at = this.index!.starts[block];
    return at === undefined ? this.stored.indexOffset : this.index!.addressAt(at);
  }

  private *readIndex(): IoTask {
    const { indexOffset, file } = this.stored;
    const [index] = yield* this.readFrames(indexOffset, file.size);
    if (!index) throw new DamagedRun(this);
    this.index ??= index;
  }

  private *readFrames(from: number, until: number): IoTask<Block[]> {
    const { files, salt } = this.deps.catalog.segments;
    try {
      return (yield* readFramesAt(files, this.name, { from, until }, salt)).map(decodeBlock);
    } catch (error) {
      throw isCorrupt(error) || error instanceof RangeError ? new DamagedRun(this) : error;
    }
  }
}

/** Writes a new run's file, some blocks at a time. */
export class RunFileWriter {
  private readonly number: number;
  private readonly frames: FrameWriter;
  private readonly index = new Block(256);
  private readonly cached: CachedBlocks = new Map();
  private last: Block | undefined;
  private entries = 0;
  private bytes = 0;

  constructor(private readonly deps: RunFileDeps) {
    const { files, salt } = deps.catalog.segments;
    const { number, name } = deps.catalog.newFile('run');
    this.number = number;
    this.frames = new FrameWriter(files, name, salt);
  }

  *write(blocks: readonly Block[]): IoTask {
    if (blocks.length === 0) return;
    const offsets = yield* this.frames.writeEach(blocks.map(encodeBlock));
    blocks.forEach((block, i) => {
      const { last, index } = this;
      const length = last ? sharedLength(last, last.starts.at(-1)!, block, 0) + 1 : 0;
      this.deps.cache.add(this.cached, index.starts.length, block);
      index.add(encodedFrom(block.keyAt(0).subarray(0, length), 0), offsets[i]!, 0, 0, NO_EXPIRY);
      this.entries += block.starts.length;
      this.bytes += block.length;
      this.last = block;
    });
  }

  /** Ends the file, durably. Gives `undefined` if no block was written, and so there is no file. */
  *finish({ from, until }: Span): IoTask<FileRun | undefined> {
    const { frames, number, entries, bytes } = this;
    if (entries === 0) return undefined;
    const [indexOffset] = yield* frames.writeEach([encodeBlock(this.index)]);
    yield* this.deps.catalog.segments.files.sync(frames.name);
    const file = { number, size: frames.size };
    const stored = { file, indexOffset: indexOffset!, from, until, entries, bytes };
    return new FileRun(this.deps, stored, this.index, this.cached);
  }

  /** Lets go of a file that no run has been made of. */
  discard(): void {
    this.deps.catalog.pinnedFiles.delete(this.frames.name);
    this.deps.cache.removeAll(this.cached);
  }
}
