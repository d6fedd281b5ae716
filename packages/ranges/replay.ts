import { type IoTask, PAUSE, record, RecordReader, type Segments } from '../core/internal.js';
import { compareStamps, type Delete, type Stamp } from './delete-file.js';
import type { Events } from './events.js';
import type { IntervalIndex } from './interval-index.js';
import { type Entry, entryAt } from './piece-record.js';

/** What a replay works on. */
export interface ReplayParts {
  readonly segments: Segments;
  readonly index: IntervalIndex;
  /** Sorted by stamp. */
  readonly deletes: readonly Delete[];
  readonly events: Events;
}

/**
 * Brings an index from one moment up to date, with the records and the deletes in the order they
 * were made. Skips damage, and gives the address at which the last intact record ends.
 */
export function* replay(parts: ReplayParts, since: Stamp, limit: number): IoTask<number> {
  const { segments, index, events } = parts;
  const records = new RecordReader(segments);
  const deletes = parts.deletes.filter((each) => compareStamps(each, since) >= 0).reverse();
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
      // One from an earlier epoch is out of its order, and would slip past that epoch's deletes.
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
