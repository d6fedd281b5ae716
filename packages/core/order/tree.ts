import type { Span } from '../base/address.js';
import { KiB, MiB } from '../base/limits.js';
import { runSync } from '../runtime/io-task.js';
import { Block } from './block.js';
import { DeadRanges } from './dead-ranges.js';
import type { Index } from './indexes.js';
import { dueForMerge, Merger } from './merge.js';
import { sortEntries } from './radix-sort.js';
import type { FileRun } from './run-file.js';
import { BlockBuilder, MemoryRun, type Run } from './run.js';
import type { ValidationDeps } from './validation.js';

/** What a tree is sorted by: the keys, the expiry times, or a secondary index. */
export type TreeKind =
  | { readonly type: 'keys' | 'expiry' }
  | { readonly type: 'index'; readonly name: string; readonly index: Index };

/** What a tree works with. */
export interface TreeDeps extends ValidationDeps {
  readonly blockBytes: number;
}

/** Runs in memory up to this size are merged at once, by whoever has sorted the newest. */
const MAX_INLINE_MERGE_BYTES = 128 * KiB;
const INLINE_MERGE_RATIO = 4;
/** Saved runs that are further behind than this count as a tree that is being built. */
const MIN_BUILD_BYTES = 4 * MiB;
/** A memtable's buffer is kept for the next entries if it is no larger than this. */
const KEPT_MEMTABLE_BYTES = 4 * KiB;

/**
 * One order of the log's records, as a log-structured merge tree. From oldest to newest, it has
 * runs in files, runs in memory, and a memtable of entries that have not been sorted yet.
 */
export class Tree {
  fileRuns: readonly FileRun[] = [];
  memoryRuns: readonly MemoryRun[] = [];
  memtable = new Block(0);
  /** The file runs cover the log up to here. */
  writtenUntil = 0;
  /** All the runs cover it up to here. */
  sortedUntil = 0;
  /** The runs and the memtable cover it up to here. */
  until = 0;
  /** While it is being built: the span of the log that it lacked when that began. */
  building: Span | undefined;
  /** How many of the oldest memory runs the run writer is reading. They are not merged meanwhile. */
  busyRuns = 0;
  /** How many times it has been started afresh because a run was damaged. */
  resets = 0;
  deadRanges = new DeadRanges();

  constructor(
    private readonly deps: TreeDeps,
    readonly kind: TreeKind,
  ) {}

  /** Whether its entries have to be validated against the hash index. */
  get isSecondary(): boolean {
    return this.kind.type !== 'keys';
  }

  /** Oldest first. */
  get runs(): Run[] {
    return [...this.fileRuns, ...this.memoryRuns];
  }

  /** The memory taken by the entries that are in no file. */
  get unwrittenBytes(): number {
    return this.memoryRuns.reduce((sum, run) => sum + run.memoryBytes, this.memtable.length);
  }

  /** Starts from runs that were saved. */
  restore(runs: readonly FileRun[], until: number): void {
    this.setFileRuns(runs);
    this.writtenUntil = this.sortedUntil = this.until = until;
    const { tail } = this.deps.log;
    this.building = tail - until > MIN_BUILD_BYTES ? { from: until, until: tail } : undefined;
  }

  /** Starts from nothing. */
  clear(): void {
    const { begin, tail } = this.deps.log;
    this.restore([], begin);
    this.memoryRuns = [];
    this.memtable = new Block(0);
    this.deadRanges = new DeadRanges();
    this.building = { from: begin, until: tail };
  }

  setFileRuns(runs: readonly FileRun[]): void {
    for (const run of runs) run.retain();
    for (const run of this.fileRuns) run.release();
    this.fileRuns = runs;
  }

  /** Sorts the memtable into a run, so that the runs alone cover all that the tree does. */
  sortMemtable(): void {
    const { memtable, sortedUntil: from, until } = this;
    this.sortedUntil = until;
    if (memtable.length === 0) return;
    const builder = new BlockBuilder(this.deps.blockBytes, memtable.length);
    builder.addAll(memtable, sortEntries(memtable));
    const run = new MemoryRun(builder.finish(), from, until);
    const isKept = this.building || memtable.bytes.length <= KEPT_MEMTABLE_BYTES;
    if (isKept) memtable.truncate(0);
    else this.memtable = new Block(0);
    this.deadRanges.exclude(run);
    this.memoryRuns = [...this.memoryRuns, run];
    this.mergeSmallRuns();
  }

  /** A merge of some of its runs, which must be neighbours. */
  merger(runs: readonly Run[], mayRead: boolean): Merger {
    const { deps, isSecondary } = this;
    const isOldest = runs[0] === (this.fileRuns[0] ?? this.memoryRuns[0]);
    return new Merger(deps, { runs, isSecondary, isOldest, mayRead, blockBytes: deps.blockBytes });
  }

  /** Puts the blocks merged from some of its memory runs in their place. */
  replaceInMemory(runs: readonly MemoryRun[], blocks: readonly Block[]): void {
    const merged =
      blocks.length > 0 ? [new MemoryRun(blocks, runs[0]!.from, runs.at(-1)!.until)] : [];
    const first = this.memoryRuns.indexOf(runs[0]!);
    this.memoryRuns = this.memoryRuns.toSpliced(first, runs.length, ...merged);
  }

  private mergeSmallRuns(): void {
    const free = this.memoryRuns.slice(this.busyRuns);
    const runs = dueForMerge(free, INLINE_MERGE_RATIO, MAX_INLINE_MERGE_BYTES);
    if (runs.length > 0)
      this.replaceInMemory(runs, runSync(this.merger(runs, false).step(Infinity)));
  }
}
