// Tombstones and stale entries stay in their runs until a merge reaches them. In front of a query
// that is made again and again, such as for the head of a queue, they would cost more each time.
// So a scan that has passed over many notes the range, and later scans jump it.

import { compareBytes } from '../base/bytes.js';
import { HINT_DEAD } from '../hash-index/hint.js';
import { runSync } from '../runtime/io-task.js';
import { MergeCursor } from './merge-cursor.js';
import { successorOf } from './query-plan.js';
import type { MemoryRun } from './run.js';

/** Sort keys from `from`, up to but not including `until`, among which no entry is live. */
export interface DeadRange {
  readonly from: Uint8Array;
  readonly until: Uint8Array;
  /** It holds for this view and later ones, as long as the clock is at or after `time`. */
  readonly view: number;
  readonly time: number;
}

const MAX_RANGES = 16;

/** The dead ranges most recently found in one order. */
export class DeadRanges {
  private ranges: DeadRange[] = [];

  /** Where a scan that is at `key` may jump to. In reverse, it is at the entries below `key`. */
  skip(key: Uint8Array, reverse: boolean, view: number, time: number): Uint8Array | undefined {
    for (const range of this.ranges) {
      if (range.view > view || range.time > time) continue;
      const [low, high] = [compareBytes(range.from, key), compareBytes(key, range.until)];
      if (reverse ? low < 0 && high <= 0 : low <= 0 && high < 0) {
        return reverse ? range.from : range.until;
      }
    }
    return undefined;
  }

  /** Adds a range, joined with those that it touches. */
  add(added: DeadRange): void {
    let { from, until, view, time } = added;
    const apart = this.ranges.filter((range) => {
      if (compareBytes(range.until, from) < 0 || compareBytes(range.from, until) > 0) return true;
      if (compareBytes(range.from, from) < 0) from = range.from;
      if (compareBytes(range.until, until) > 0) until = range.until;
      view = Math.max(view, range.view);
      time = Math.max(time, range.time);
      return false;
    });
    this.ranges = [...apart, { from, until, view, time }].slice(-MAX_RANGES);
  }

  /** Cuts the live entries of a new run out of the ranges, with all that lies between them. */
  exclude(run: MemoryRun): void {
    if (this.ranges.length === 0) return;
    this.ranges = this.ranges
      .flatMap((range) => {
        const first = firstLiveIn(run, range, false);
        if (!first) return [range];
        const last = firstLiveIn(run, range, true)!;
        return [
          { ...range, until: first },
          { ...range, from: successorOf(last) },
        ].filter(({ from, until }) => compareBytes(from, until) < 0);
      })
      .slice(-MAX_RANGES);
  }
}

function firstLiveIn(run: MemoryRun, range: DeadRange, reverse: boolean): Uint8Array | undefined {
  const cursor = new MergeCursor([run], reverse, false);
  runSync(cursor.seek(reverse ? range.until : range.from));
  while (cursor.next() === 'entry') {
    const { block, at } = cursor;
    if (block.compareTo(at, range.from) < 0 || block.compareTo(at, range.until) >= 0) break;
    if (!(block.hintAt(at) & HINT_DEAD)) return block.keyAt(at);
  }
  return undefined;
}
