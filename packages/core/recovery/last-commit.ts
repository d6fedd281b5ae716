import type { Span } from '../base/address.js';
import { sizeOf } from '../format/record.js';
import type { IoTask } from '../runtime/io-task.js';
import { type Commit, decodeMark, type MarkedState } from '../storage/commit-mark.js';
import type { Damage } from '../storage/damage.js';
import type { Manifest } from '../storage/manifest.js';
import type { RecordReader } from '../storage/record-reader.js';
import { holdsChanges, StateAccumulator } from '../storage/state-accumulator.js';

const READ_BYTES = 2 ** 20;

/**
 * Reads on from the manifest's commit to find the last one that is whole.
 *
 * A gap in the records is a torn tail unless a later mark says that it had been synced: then it is
 * damage. A mark that follows a gap of the first kind ends a commit that never became durable.
 */
export function* findLastCommit(
  records: RecordReader,
  damage: Damage,
  manifest: Manifest,
  limit: number,
): IoTask<{ commit: Commit; epoch: number }> {
  let { epoch } = manifest;
  let { until } = manifest.commit;
  const states = new StateAccumulator(manifest.commit.state);
  /** The states of the marks after `until`, which count only if the gaps before them are damage. */
  const afterGaps: MarkedState[] = [];
  let hasChanges = false;
  let gaps: Span[] = [];
  const damaged: Span[] = [];
  scan: for (let from = until; from < limit;) {
    const page = yield* records.window(from, limit, READ_BYTES);
    if (page.end === from) {
      gaps.push({ from, until: (from = yield* records.nextIntact(from, limit)) });
      continue;
    }
    for (let at = 0; from + at < page.end; at += sizeOf(page, at)) {
      const mark = decodeMark(page, at);
      if (!mark) continue;
      // Left from before an earlier crash, in a file whose removal the crash undid.
      if (mark.epoch < epoch) break scan;
      epoch = mark.epoch;
      damaged.push(...gaps.filter((gap) => gap.from < mark.synced));
      gaps = gaps.filter((gap) => gap.from >= mark.synced);
      afterGaps.push(mark.state);
      if (gaps.length > 0) continue;
      until = from + at + sizeOf(page, at);
      hasChanges ||= afterGaps.some(holdsChanges);
      for (const state of afterGaps.splice(0)) states.add(state);
    }
    from = page.end;
  }
  const { state } = states;
  // Below the begin address no record matters, but a lost mark does if marks hold only changes.
  for (const gap of damaged) if (hasChanges || gap.until > state.begin) damage.found(gap);
  return { commit: { until, state }, epoch };
}
