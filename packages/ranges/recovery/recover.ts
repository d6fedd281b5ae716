// Recovery turns whatever a crash or damage left into a log that can be appended to:
//
// 1. Refuse a store's directory, and files of an unknown format.
// 2. Read the header and the deletes from the copies of the delete log. If no copy is complete,
//    any piece may have been deleted, so discard them all and start empty.
// 3. Load the newest saved index that is intact and not ahead of the log, if there is one.
// 4. Replay the later records and deletes in the order they were made (replay.ts).
// 5. Truncate the log after its last intact record, and start a new epoch.

import { v4 as uuid } from 'uuid';
import { TidelogError } from '../../core/index.js';
import {
  checkVersions,
  fileName,
  type Files,
  holdsAny,
  type IoTask,
  numbersOf,
  Segments,
  STORE_FILES,
  unlessCorrupt,
} from '../../core/internal.js';
import { RANGE_FILES } from '../../devices/internal.js';
import {
  compareStamps,
  type DeleteFile,
  type Delete,
  type Header,
  readDeleteFile,
  type Stamp,
} from '../storage/delete-file.js';
import type { Events } from '../base/events.js';
import { readIndex } from '../storage/index-file.js';
import { IntervalIndex } from '../storage/interval-index.js';
import type { DeleteLogState } from '../storage/delete-log.js';
import type { PieceLogState } from '../storage/piece-log.js';
import { replay } from './replay.js';

/** A cache's state as its files give it, with the epoch that starts now. */
export interface Recovered extends PieceLogState, DeleteLogState {
  readonly index: IntervalIndex;
}

/** @param segmentSize For a cache that does not exist yet. */
export function* recover(files: Files, segmentSize: number, events: Events): IoTask<Recovered> {
  const names = yield* files.list();
  if (holdsAny(STORE_FILES, names)) {
    const message =
      `${JSON.stringify(files.device.location)} holds a store, not a range cache. Open it with ` +
      'open from tidelog, or give the cache a path of its own. Nothing was changed.';
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  yield* checkVersions(files, names, RANGE_FILES);

  const fileNumbers = numbersOf('deletes', names);
  const found = yield* readDeletes(files, fileNumbers, events);
  const { header, deletes } = found ?? {
    header: { id: uuid(), segmentSize, epoch: 0, begin: 0 },
    deletes: [],
  };
  for (const kind of found ? [] : (['pieces', 'extents'] as const)) {
    for (const number of numbersOf(kind, names))
      yield* discard(files, fileName(kind, number), events);
  }
  const segments = new Segments(files, header, found ? numbersOf('pieces', names) : [], 'pieces');
  const limit = yield* segments.endOf(segments.existing.at(-1) ?? 0);
  const saved = found && (yield* savedIndex(segments, names, header, limit, events));
  const index = saved?.index ?? new IntervalIndex();
  const since = {
    epoch: saved?.stamp.epoch ?? 0,
    address: Math.max(header.begin, saved?.stamp.address ?? 0),
  };
  const tail = yield* replay({ segments, index, deletes, events }, since, limit);

  yield* segments.endAt(tail);
  yield* segments.sync();
  // A killed process may have left these unsynced, and the next saved index will refer to them.
  segments.markUnsynced({ from: since.address, until: tail });
  return {
    header: { ...header, epoch: header.epoch + 1 },
    segments,
    index,
    tail,
    deletes: deletes.map((each) => ({ ...each, address: Math.min(each.address, tail) })),
    fileNumbers,
  };
}

/** The deletes of all copies together, or `undefined` if no copy is complete. */
function* readDeletes(
  files: Files,
  numbers: number[],
  events: Events,
): IoTask<{ header: Header; deletes: Delete[] } | undefined> {
  const copies: DeleteFile[] = [];
  for (const number of numbers)
    copies.push(yield* readDeleteFile(files, fileName('deletes', number)));
  for (const { file, size, isComplete } of copies) if (!isComplete) events.discarded(file, size);
  if (numbers.length === 1) events.discarded(fileName('deletes', numbers[0]! ^ 1), 0);
  const header = copies.findLast(({ isComplete }) => isComplete)?.header;
  if (!header) return undefined;
  const all = copies.flatMap((copy) => (copy.header?.id === header.id ? copy.deletes : []));
  const distinct = new Map(
    all.map((e) => [`${e.epoch} ${e.address} ${e.start} ${e.end} ${e.name}`, e]),
  );
  return { header, deletes: [...distinct.values()].sort(compareStamps) };
}

/** The newest saved index that is intact and refers to nothing past the end of the log. */
function* savedIndex(
  segments: Segments,
  names: string[],
  { begin }: Header,
  limit: number,
  events: Events,
): IoTask<{ index: IntervalIndex; stamp: Stamp } | undefined> {
  for (const number of numbersOf('extents', names).reverse()) {
    const file = fileName('extents', number);
    const saved = yield* unlessCorrupt(readIndex(segments, file, begin));
    if (saved && saved.stamp.address <= Math.max(begin, limit)) return saved;
    // Remove it durably: addresses past the end will be reused, and it would then look valid.
    yield* discard(segments.files, file, events);
  }
  return undefined;
}

function* discard(files: Files, file: string, events: Events): IoTask {
  events.discarded(file, (yield* files.size(file)) ?? 0);
  yield* files.remove(file);
  yield* files.sync(file);
}
