import type { IoTask } from '../runtime/io-task.js';
import { type Block, compareEntries } from './block.js';
import type { Run } from './run.js';

/** The most blocks that a cursor reads at once. It starts with one, and doubles as it goes on. */
const MAX_READ_AHEAD = 16;

/** A place in one run. */
class RunCursor {
  block!: Block;
  /** The offset of its entry. */
  at = 0;
  isDone = false;
  private blockNumber = 0;
  private entry = 0;
  /** The blocks last read from the device, from number `aheadFrom` on. */
  private ahead: Block[] = [];
  private aheadFrom = 0;

  constructor(
    private readonly run: Run,
    private readonly direction: 1 | -1,
    private readonly caches: boolean,
  ) {}

  /** Goes to the first entry at or above a sort key or, in reverse, to the last one below it. */
  *seek(key: Uint8Array): IoTask {
    const { run, direction } = this;
    const opening = run.open();
    if (opening) yield* opening;
    const number = Math.max(0, run.blockFor(key));
    this.ahead = [];
    this.block = run.peek(number) ?? (yield* run.read(number, 1, this.caches))[0]!;
    this.blockNumber = number;
    this.entry = this.block.countBelow(key) - (direction > 0 ? 1 : 0);
    while (!this.step()) yield* this.readAhead();
  }

  /** Moves by one entry. False, having not moved, if {@link readAhead} must come first. */
  step(): boolean {
    const { direction } = this;
    let entry = this.entry + direction;
    if (entry < 0 || entry >= this.block.starts.length) {
      const number = this.blockNumber + direction;
      if (number < 0 || number >= this.run.blockCount) return (this.isDone = true);
      const block = this.run.peek(number) ?? this.ahead[number - this.aheadFrom];
      if (!block) return false;
      this.block = block;
      this.blockNumber = number;
      entry = direction > 0 ? 0 : block.starts.length - 1;
    }
    this.entry = entry;
    this.at = this.block.starts[entry]!;
    return true;
  }

  *readAhead(): IoTask {
    const { run, direction, blockNumber } = this;
    const left = direction > 0 ? run.blockCount - blockNumber - 1 : blockNumber;
    const count = Math.min(left, MAX_READ_AHEAD, Math.max(1, 2 * this.ahead.length));
    const first = direction > 0 ? blockNumber + 1 : blockNumber - count;
    this.ahead = yield* run.read(first, count, this.caches);
    this.aheadFrom = first;
  }
}

/** Goes through several runs in order. Of entries with one sort key, it gives only the newest. */
export class MergeCursor {
  /** The entry that {@link next} has moved to. */
  block!: Block;
  at = 0;
  /** A binary heap, with the cursor whose entry comes first at the top. */
  private heap: RunCursor[] = [];
  /** The cursor that gave the last entry. */
  private source: RunCursor | undefined;
  private mustStep = false;
  private readonly direction: 1 | -1;

  /** @param caches Whether the blocks that it reads are worth keeping in the block cache. */
  constructor(
    private readonly runs: readonly Run[],
    reverse: boolean,
    private readonly caches: boolean,
  ) {
    this.direction = reverse ? -1 : 1;
  }

  /** Goes to just before the first entry at or above a sort key or, in reverse, the last below. */
  *seek(key: Uint8Array): IoTask {
    const heap = [];
    for (const run of this.runs) {
      const cursor = new RunCursor(run, this.direction, this.caches);
      yield* cursor.seek(key);
      if (!cursor.isDone) heap.push(cursor);
    }
    this.heap = heap;
    for (let i = (heap.length >> 1) - 1; i >= 0; i--) this.siftDown(i);
    this.source = undefined;
    this.mustStep = false;
  }

  /** Moves to the next entry. After `'mustRead'`, run {@link read} and call it again. */
  next(): 'entry' | 'end' | 'mustRead' {
    const { heap } = this;
    for (;;) {
      if (this.mustStep) {
        if (!heap[0]!.step()) return 'mustRead';
        if (heap[0]!.isDone) heap.splice(0, 1, ...heap.splice(Math.max(1, heap.length - 1)));
        if (heap.length > 1) this.siftDown(0);
      }
      const top = heap[0];
      this.mustStep = top !== undefined;
      if (!top) return 'end';
      const mayRepeat = this.source !== undefined && this.source !== top;
      if (mayRepeat && compareEntries(this.block, this.at, top.block, top.at) === 0) continue;
      this.source = top;
      this.block = top.block;
      this.at = top.at;
      return 'entry';
    }
  }

  read(): IoTask {
    return this.heap[0]!.readAhead();
  }

  private siftDown(from: number): void {
    const { heap } = this;
    const cursor = heap[from]!;
    let i = from;
    for (let child = 2 * i + 1; child < heap.length; child = 2 * i + 1) {
      if (child + 1 < heap.length && this.comesFirst(heap[child + 1]!, heap[child]!)) child++;
      if (!this.comesFirst(heap[child]!, cursor)) break;
      heap[i] = heap[child]!;
      i = child;
    }
    heap[i] = cursor;
  }

  private comesFirst(a: RunCursor, b: RunCursor): boolean {
    const order = compareEntries(a.block, a.at, b.block, b.at) * this.direction;
    return order < 0 || (order === 0 && a.block.addressAt(a.at) > b.block.addressAt(b.at));
  }
}
