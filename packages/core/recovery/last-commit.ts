import type { Span } from '../base/address.js';
import { sizeOf } from '../format/record.js';
import type { IoTask } from '../runtime/io-task.js';
import { type Commit, decodeMark } from '../storage/commit-mark.js';
import type { Damage } from '../storage/damage.js';
import type { Manifest } from '../storage/manifest.js';
import type { RecordReader } from '../storage/record-reader.js';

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
  let { commit, epoch } = manifest;
  let gaps: Span[] = [];
  const damaged: Span[] = [];
  scan: for (let from = commit.until; from < limit;) {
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
      if (gaps.length === 0) commit = { until: from + at + sizeOf(page, at), state: mark.state };
    }
    from = page.end;
  }
  for (const gap of damaged) if (gap.until > commit.state.begin) damage.found(gap);
  return { commit, epoch };
}
