import type { Progress } from '../api/events.js';
import type { Keys } from '../format/keys.js';
import type { Page } from '../format/page.js';
import { flagsOf, keyTypeOf, MARK, needsFormat2, sizeOf, valueTypeOf } from '../format/record.js';
import { HashIndex } from '../hash-index/hash-index.js';
import { hintFor } from '../hash-index/hint.js';
import { type IoTask, PAUSE } from '../runtime/io-task.js';
import { type Catalog, covers } from '../storage/catalog.js';
import type { Commit } from '../storage/commit-mark.js';
import type { Damage } from '../storage/damage.js';
import { unlessCorrupt } from '../storage/frames.js';
import { readIndex } from '../storage/index-file.js';
import type { IndexCheckpoint } from '../storage/manifest.js';
import type { RecordReader } from '../storage/record-reader.js';

const READ_BYTES = 2 ** 20;

/** What a replay of the log works with. */
export interface ReplayDeps {
  readonly catalog: Pick<Catalog, 'requireFormat2'>;
  readonly records: RecordReader;
  readonly damage: Damage;
  readonly keys: Keys<unknown>;
  readonly indexSize: number | undefined;
  readonly onProgress: (progress: Progress) => void;
}

/** The index as of a commit, and the index checkpoint it started from, if one was of use. */
export function* rebuildIndex(
  deps: ReplayDeps,
  commit: Commit,
  saved: readonly IndexCheckpoint[],
): IoTask<{ index: HashIndex; used: IndexCheckpoint | undefined }> {
  const { begin } = commit.state;
  const fresh = (): HashIndex => Object.assign(new HashIndex(deps.indexSize), { floor: begin });
  let used = saved.findLast((each) => covers(commit, each) && each.from > begin);
  let index = used && (yield* unlessCorrupt(readIndex(deps.records.segments, used, fresh())));
  // A saved index is only a shortcut. If it is damaged, replay the whole log.
  if (!index) [index, used] = [fresh(), undefined];
  yield* replay(deps, index, used?.from ?? begin, commit.until);
  return { index, used };
}

function* replay(deps: ReplayDeps, index: HashIndex, start: number, until: number): IoTask {
  const { records, damage } = deps;
  for (let from = start; ;) {
    deps.onProgress({ task: 'recover', done: from - start, total: until - start });
    if (from >= until) return;
    const page = yield* records.window(from, until, READ_BYTES);
    if (page.end === from) {
      from = yield* damage.skip(from, until);
    } else {
      addRecords(deps, index, page);
      from = page.end;
    }
    if (from < until) yield PAUSE;
  }
}

/** A few records at a time, so that their cache misses in the index can overlap. */
function addRecords({ catalog, keys }: ReplayDeps, index: HashIndex, page: Page): void {
  const hashes = new Int32Array(32);
  for (let at = 0, ahead = 0, end = page.offsetOf(page.end); at < end;) {
    for (let i = 0; i < hashes.length && ahead < end; i++, ahead += sizeOf(page, ahead)) {
      hashes[i] = keys.hashAt(page, ahead);
    }
    index.prefetch(hashes);
    for (let i = 0; at < ahead; i++, at += sizeOf(page, at)) {
      const flags = flagsOf(page, at);
      // The manifest says so already, unless it was lost and has been rebuilt.
      if (needsFormat2(keyTypeOf(page, at), valueTypeOf(page, at))) catalog.requireFormat2();
      if (!(flags & MARK)) index.set(hashes[i]!, page.start + at, hintFor(sizeOf(page, at), flags));
    }
  }
}
