import { type IoTask, PAUSE, record, RecordReader, type Segments } from '../../core/internal.js';
import { compareStamps, type Delete, type Stamp } from '../storage/delete-file.js';
import type { Events } from '../base/events.js';
import type { IntervalIndex } from '../storage/interval-index.js';
import { type Entry, entryAt } from '../storage/piece-record.js';

/** What a replay works on. */
export interface ReplayDeps {
  readonly segments: Segments;
  readonly index: IntervalIndex;
  /** Sorted by stamp. */
  readonly deletes: readonly Delete[];
  readonly events: Events;
}

/**
 * Applies to an index the records and deletes from `since` on, in the order they
 * were made. Skips damage, and gives the address at which the last intact record ends.
 */
export function* replay(deps: ReplayDeps, since: Stamp, limit: number): IoTask<number> {
  const { segments, index, events } = deps;
  const records = new RecordReader(segments);
  const deletes = deps.deletes.filter((each) => compareStamps(each, since) >= 0).reverse();
  let { epoch, address: end } = since;

  function deleteUpTo(stamp: Stamp): void {
    while (deletes.length > 0 && compareStamps(deletes.at(-1)!, stamp) <= 0) {
      const entry = deletes.pop()!;
      index.cut(entry.name, entry);
    }
  }

  for (let address = end; address < limit; yield PAUSE) {
    const page = yield* records.window(address, limit);
    if (page.end === address) {
      address = yield* records.nextIntact(address, limit);
      events.discarded(segments.nameOf(segments.numberOf(page.end)), address - page.end);
      continue;
    }
    while (address < page.end) {
      const entry = entryAt(page, page.offsetOf(address));
      const size = record.sizeOf(page, page.offsetOf(address));
      // Skip a leftover from an earlier epoch: that epoch's deletes have been applied already.
      if (entry.epoch >= epoch) {
        epoch = entry.epoch;
        deleteUpTo({ epoch, address });
        apply(index, entry, address, size);
      }
      end = address += size;
    }
  }
  deleteUpTo({ epoch: Infinity, address: 0 });
  return end;
}

function apply(index: IntervalIndex, entry: Entry, address: number, size: number): void {
  const { name, start, end, time } = entry;
  if (entry.isPiece) {
    index.set(name, index.encoded(name), {
      start,
      end,
      address,
      size,
      usedAt: time,
      touchedAt: time,
    });
    return;
  }
  for (const extent of index.within(name, entry)) extent.usedAt = extent.touchedAt = time;
}
