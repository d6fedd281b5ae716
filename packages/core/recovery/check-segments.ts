import type { Span } from '../base/address.js';
import type { IoTask } from '../runtime/io-task.js';
import type { Damage } from '../storage/damage.js';
import { corrupt, unlessCorrupt } from '../storage/frames.js';
import { readIdentity } from '../storage/identity.js';
import { RecordReader } from '../storage/record-reader.js';
import type { Segments } from '../storage/segments.js';

/** Whether a segment starts with an intact header of this store. */
export function* hasOwnHeader(segments: Segments, segment: number): IoTask<boolean> {
  const found = yield* unlessCorrupt(readIdentity(segments.files, segment));
  return found?.id === segments.identity.id && found.segmentSize === segments.size;
}

/** Checks that the files under a durable span are there, are this store's, and are long enough. */
export function* checkSegments(segments: Segments, damage: Damage, span: Span): IoTask {
  const last = segments.existing.at(-1) ?? -1;
  let isIntact: boolean | undefined;
  for (let segment = segments.numberOf(span.from); segments.overlaps(segment, span); segment++) {
    const from = Math.max(span.from, yield* segments.endOf(segment));
    const until =
      segment > last ? span.until : Math.min(span.until, segments.spanOf(segment).until);
    if (!(yield* hasOwnHeader(segments, segment)) && !damage.discards) {
      // A header cannot be repaired, but the file is usable if its records pass this store's checksums.
      isIntact ??= (yield* new RecordReader(segments).firstDamaged(span)) === undefined;
      const problem = "is missing, is damaged at its start, or is not of the manifest's store";
      if (!isIntact) throw corrupt(segments.files, segments.nameOf(segment), problem);
    }
    if (from < until) damage.found({ from, until });
    if (segment > last) return;
  }
}

/** How far past a durable address the log might go on: to the end of the last unbroken file. */
export function* apparentEnd(segments: Segments, durable: number): IoTask<number> {
  let end = durable;
  for (let segment = segments.numberOf(durable); ; segment++) {
    const isListed = segments.spanOf(segment).from < durable;
    if (!isListed && !(yield* hasOwnHeader(segments, segment))) return end;
    end = Math.max(end, yield* segments.endOf(segment));
  }
}
