// Only whole segments are freed, and the tail's segment never is. In a small store that one file
// holds all of the garbage, and compaction would only add its copies to it. So a compaction of the
// whole log first pads the segment to its end with fillers. The copies then start a new segment,
// and the old one is removed.

import type { Span } from '../../base/address.js';
import { KiB, MiB } from '../../base/limits.js';
import { nextFillerSize } from '../../format/filler.js';
import { HEADER_BYTES } from '../../format/record.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import { type ActorTask, PAUSE } from '../../runtime/io-task.js';
import type { Catalog } from '../../storage/catalog.js';
import { encodeNote, type Notes, UNCHANGED_SPAN } from '../../storage/notes.js';
import type { Inbox, Message } from '../messages.js';
import { waitUntil } from '../requests.js';
import type { CompactionThrottle } from './throttle.js';

/** Padding is not worth its writes to free less than this, or less than this share of what is live. */
const MIN_FREED_BYTES = 128 * KiB;
const MIN_FREED_SHARE = 0.25;
/** The largest default segment. */
const MAX_PADDING_BYTES = 64 * MiB;
const FILLER_BYTES = 64 * KiB;
const FILLERS_PER_TURN = 16;

/** What padding works with. */
export interface PaddingDeps {
  readonly keyspace: Keyspace;
  readonly catalog: Catalog;
  readonly notes: Notes;
  readonly throttle: CompactionThrottle;
}

/** Whether padding the tail's segment now would free enough. */
export function isWorthPadding({ keyspace, catalog }: PaddingDeps): boolean {
  const { log, index } = keyspace;
  const { segments, manifest } = catalog;
  const { from, until } = segments.spanOf(segments.numberOf(log.tail));
  return (
    !segments.files.device.discards &&
    log.tail - from >= Math.max(MIN_FREED_BYTES, index.liveBytes * MIN_FREED_SHARE) &&
    until - log.tail <= MAX_PADDING_BYTES &&
    !manifest.checkpoints.some((each) => each.keep && each.from > from)
  );
}

/**
 * Pads the tail's segment while writes go on. Gives the span at its end that holds no change, and
 * notes it: a feed whose cursor is in that span has missed nothing when compaction removes it.
 */
export function* padSegment(
  { keyspace, catalog, notes, throttle }: PaddingDeps,
  on: Inbox,
  isCanceled: () => boolean,
): ActorTask<Message, Span> {
  const { log, mutations } = keyspace;
  const { segments } = catalog;
  const end = segments.spanOf(segments.numberOf(log.tail)).until;
  const fillerBytes = Math.min(FILLER_BYTES, log.pages.pageSize - HEADER_BYTES);
  let from = log.tail;
  const onChange = (): unknown => (from = log.tail);
  const stopListening = mutations.listen({ onMutation: onChange, onLoss: onChange });
  try {
    for (let count = 1; log.tail < end && !isCanceled(); count++) {
      if (segments.files.failure) throw segments.files.failure;
      const size = nextFillerSize(end - log.tail, fillerBytes);
      log.appendFiller(size);
      throttle.noteCopied(size);
      yield* waitUntil(on, segments.files, 'freed', () => log.hasRoom);
      if (count % FILLERS_PER_TURN === 0) yield PAUSE;
    }
  } finally {
    stopListening();
  }
  notes.put(UNCHANGED_SPAN, encodeNote([from, log.tail]));
  return { from, until: log.tail };
}
