// Merging turns neighbouring runs into one:
//
// 1. Go through the runs in order. Of entries with one sort key, only the newest comes out.
// 2. Drop the entries below the begin address.
// 3. In the order of the keys, drop tombstones too, if no older run is left for them to hide.
//    In a secondary index, drop the entries whose records have been superseded (validation.ts).
// 4. Cut what is left into blocks, which the caller keeps in memory or writes to a file.

import { HINT_DEAD } from '../hash-index/hint.js';
import type { IoTask } from '../runtime/io-task.js';
import type { Block } from './block.js';
import { MergeCursor } from './merge-cursor.js';
import { BlockBuilder, type Run } from './run.js';
import { EntryBatch, MAX_BATCH, validate, type ValidationDeps } from './validation.js';

/** What to merge, and how. */
export interface Merge {
  readonly runs: readonly Run[];
  readonly isSecondary: boolean;
  /** Whether the first run is the oldest that there is. */
  readonly isOldest: boolean;
  /** Whether validation may read the device. */
  readonly mayRead: boolean;
  readonly blockBytes: number;
}

/** The blocks of a merged run, a step at a time. */
export class Merger {
  isDone = false;
  private readonly cursor: MergeCursor;
  private readonly builder: BlockBuilder;
  private readonly batch = new EntryBatch();
  private hasStarted = false;

  constructor(
    private readonly deps: ValidationDeps,
    private readonly merge: Merge,
  ) {
    this.cursor = new MergeCursor(merge.runs, false, false);
    this.builder = new BlockBuilder(merge.blockBytes, totalBytes(merge.runs));
  }

  /** Goes through about so many more entries, and gives the blocks that they have filled. */
  *step(entries: number): IoTask<Block[]> {
    const { deps, merge, cursor, builder, batch } = this;
    const validation = { headOf: (hash: number) => deps.index.get(hash), mayRead: merge.mayRead };
    if (!this.hasStarted) yield* cursor.seek(new Uint8Array(0));
    this.hasStarted = true;
    for (let left = entries; left > 0 && !this.isDone; left -= batch.count) {
      const state = this.gather();
      if (merge.isSecondary) yield* validate(deps, batch, validation);
      for (let i = 0; i < batch.count; i++) {
        if (batch.isLive[i]) builder.add(batch.blocks[i]!, batch.offsets[i]!);
      }
      if (state === 'mustRead') yield* cursor.read();
      this.isDone = state === 'end';
    }
    return (this.isDone ? builder.finish() : builder.blocks).splice(0);
  }

  private gather(): ReturnType<MergeCursor['next']> {
    const { cursor, batch } = this;
    const { begin } = this.deps.log;
    const deadHints = this.merge.isOldest ? HINT_DEAD : 0;
    for (batch.count = 0; batch.count < MAX_BATCH;) {
      const state = cursor.next();
      if (state !== 'entry') return state;
      const { block, at } = cursor;
      batch.push(block, at, block.addressAt(at) >= begin && !(block.hintAt(at) & deadHints));
    }
    return 'entry';
  }
}

/** The size of the runs' entries. */
export const totalBytes = (runs: readonly Run[]): number =>
  runs.reduce((sum, run) => sum + run.bytes, 0);

/**
 * The newest runs that are due to be merged: as far back as each is at most `ratio` times the size
 * of those after it, and all fit in `maxBytes`. So sizes fall geometrically, and the number of runs
 * is logarithmic. Gives none unless there are at least two.
 */
export function dueForMerge<R extends Run>(
  runs: readonly R[],
  ratio: number,
  maxBytes: number,
): R[] {
  let first = runs.length - 1;
  for (let bytes = runs[first]?.bytes ?? 0; first > 0; first--) {
    const older = runs[first - 1]!.bytes;
    if (older > bytes * ratio || bytes + older > maxBytes) break;
    bytes += older;
  }
  return first < runs.length - 1 ? runs.slice(first) : [];
}
