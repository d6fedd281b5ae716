import { MiB, nextTurn } from '../../core/internal.js';
import { MAX_END } from '../base/arguments.js';
import type { Contents } from '../storage/contents.js';
import type { Extent } from '../storage/extents.js';
import type { ReadTarget } from '../storage/loader.js';
import { runsOf } from '../base/byte-ranges.js';

/** How much is moved before the event loop gets a turn. */
const [BATCH_BYTES, BATCH_EXTENTS] = [MiB, 4096];

/**
 * Copies what is live below an address to the tail of `target`, which as a rule is the same cache.
 * It goes name by name and in order of offset. Gives the address of the oldest record that is
 * then live, or `undefined` if it was canceled.
 */
export async function movePieces(
  contents: Contents,
  target: Contents,
  until: number,
  isCanceled = (): boolean => false,
): Promise<number | undefined> {
  const { index, loader, pieces } = contents;
  let oldest = pieces.log.tail;
  let batch: ReadTarget[] = [];
  let [bytes, seen] = [0, 0];

  async function moveBatch(): Promise<void> {
    await loader.load(batch);
    for (const run of batch) copy(contents, target, run, until);
    [batch, bytes, seen] = [[], 0, 0];
    await target.pieces.persist();
    await nextTurn();
  }

  for (const name of [...index.names.keys()].sort()) {
    for (let start = 0, isDone = false; !isDone;) {
      const found = index.within(name, { start, end: MAX_END }, BATCH_EXTENTS);
      const old: Extent[] = [];
      isDone = found.length < BATCH_EXTENTS;
      for (const extent of found) {
        start = extent.end;
        seen++;
        if (extent.address >= until) oldest = Math.min(oldest, extent.address);
        else {
          old.push(extent);
          if ((bytes += extent.end - extent.start) >= BATCH_BYTES) break;
        }
      }
      isDone &&= bytes < BATCH_BYTES;
      for (const { parts, ...run } of runsOf(old))
        batch.push({ ...run, name, extents: parts, data: new Uint8Array(run.end - run.start) });
      if (bytes >= BATCH_BYTES || seen >= BATCH_EXTENTS) await moveBatch();
      if (isCanceled()) return undefined;
    }
  }
  await moveBatch();
  return oldest;
}

/**
 * Appends those bytes of a run that are still live, merging neighbours that were last used at
 * about one time. It checks and appends in the same tick, so no delete can come between.
 */
function copy(contents: Contents, target: Contents, run: ReadTarget, until: number): void {
  const live = contents.index.within(run.name, run).filter(({ address }) => address < until);
  const isNear = (a: Extent, b: Extent): boolean =>
    Math.abs(a.usedAt - b.usedAt) <= contents.useResolutionMs;
  for (const merged of runsOf(live, isNear)) {
    const { pieceBytes } = target.settings;
    // Each new piece takes the times of its own parts, so that a hot part does not keep distant ones cached.
    for (let start = merged.start; start < merged.end; start += pieceBytes) {
      const end = Math.min(merged.end, start + pieceBytes);
      const parts = contents.index.within(run.name, { start, end });
      const usedAt = Math.max(...parts.map((part) => part.usedAt));
      const touchedAt = Math.max(...parts.map((part) => part.touchedAt));
      const bytes = run.data.subarray(start - run.start, end - run.start);
      target.append(run.name, start, bytes, usedAt, touchedAt);
    }
  }
}
