// Space is freed a segment at a time, so a cache that is reopened with a much lower `maxSize` needs
// smaller segments. Addresses map to files by one fixed size, which cannot change in place:
//
// 1. Evict down to what the new limit keeps.
// 2. Copy the rest to a new log, with a new id, whose segments are numbered after the old ones.
// 3. Sync it, and remove the saved indexes, which describe the old log.
//
// The caller then writes the new header to the delete log, which makes the switch. After a crash
// before that, the new segments fail the old log's checksums and are discarded. After a crash later
// on, the old segments lie below the begin address and are removed.

import { v4 as uuid } from 'uuid';
import { runAsync, Segments } from '../../core/internal.js';
import type { Events } from '../base/events.js';
import type { Settings } from '../base/options.js';
import type { Recovered } from '../recovery/recover.js';
import { ActorSystem } from '../storage/actor-system.js';
import { Contents } from '../storage/contents.js';
import { removeIndexes } from '../storage/index-file.js';
import { IntervalIndex } from '../storage/interval-index.js';
import { PieceLog } from '../storage/piece-log.js';
import { movePieces } from './move-pieces.js';
import { LIVE_SHARE, MAX_SEGMENT_SHARE } from './policy.js';

/** Gives a log whose segments suit `maxSize`. If a write fails, it gives the old one, read-only. */
export async function resegmentIfNeeded(
  old: Recovered,
  settings: Settings,
  events: Events,
): Promise<Recovered> {
  const { maxSize, segmentSize } = settings;
  const { files, size, existing } = old.segments;
  if (files.failure || size <= Math.max(segmentSize, maxSize * MAX_SEGMENT_SHARE)) return old;

  const begin = ((existing.at(-1) ?? -1) + 1) * segmentSize;
  const header = { id: uuid(), segmentSize, epoch: old.header.epoch, begin };
  const segments = new Segments(files, header, existing, 'pieces');
  const fresh = { ...old, header, segments, index: new IntervalIndex(), tail: begin, deletes: [] };
  const start = (state: Recovered): Contents =>
    new Contents(
      new PieceLog(new ActorSystem(files), state, settings, events),
      state.index,
      events,
      settings,
    );
  const source = start(old);
  const target = start(fresh);
  try {
    source.dropExpired();
    events.dropped('evict', source.index.shrinkTo(maxSize * LIVE_SHARE));
    await movePieces(source, target, old.tail);
    await target.pieces.sync();
    await runAsync(removeIndexes(files));
    return { ...fresh, tail: target.pieces.log.tail };
  } catch (error) {
    const added = segments.existing.slice(existing.length).map((number) => segments.nameOf(number));
    await runAsync(files.abandon(added));
    const { failure } = target.pieces;
    if (!failure) throw error;
    return { ...old, failure };
  } finally {
    source.pieces.stop();
    target.pieces.stop();
  }
}
