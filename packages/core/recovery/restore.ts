import { v4 as uuid } from 'uuid';
import type { IoTask } from '../runtime/io-task.js';
import { type Catalog, covers } from '../storage/catalog.js';
import { type Commit, sealedMark } from '../storage/commit-mark.js';
import { unlessCorrupt } from '../storage/frames.js';
import type { Manifest, StoredCheckpoint } from '../storage/manifest.js';
import { NO_OVERLAY, type Overlay } from '../storage/overlay.js';
import { readSnapshot } from '../storage/snapshot-file.js';
import type { StoredLog } from '../storage/stored-log.js';
import { checkSegments } from './check-segments.js';

/** How many forks are remembered. A cursor from before them all is refused, never misread. */
const MAX_FORKS = 64;

/** The manifest of a log that shares its bytes with this one below `until`, and then diverges. */
export function forked(manifest: Manifest, until: number): Manifest {
  const forks = [...manifest.forks, { history: manifest.history, until }]
    .map((fork) => ({ ...fork, until: Math.min(fork.until, until) }))
    .slice(-MAX_FORKS);
  return { ...manifest, forks, history: uuid() };
}

/** How to make a checkpoint the end of the log. The chunks are its snapshot and a mark. */
export interface RestorePlan extends Overlay {
  /** Once this is the manifest, a crash leads the next open to the same restore. */
  readonly intent: Manifest;
  readonly commit: Commit;
}

/** Reads all that a restore needs, and changes nothing. */
export function* planRestore(
  { catalog, damage }: StoredLog,
  manifest: Manifest,
  wanted: StoredCheckpoint,
): IoTask<RestorePlan> {
  const { segments } = catalog;
  const { from } = wanted;
  yield* checkSegments(segments, damage, { from: wanted.state.begin, until: from });
  const reading = readSnapshot(segments, wanted);
  const chunks = yield* damage.discards ? unlessCorrupt(reading) : reading;
  if (!chunks) damage.found({ from, until: wanted.until });
  // Without its snapshot the log ends at `from`, and cannot begin after that.
  const state = chunks
    ? wanted.state
    : { ...wanted.state, begin: Math.min(wanted.state.begin, from) };
  const checkpoint = chunks ? wanted : { ...wanted, state, until: from, files: [], keep: false };

  const earlier = manifest.checkpoints.slice(0, manifest.checkpoints.indexOf(wanted));
  const intent = {
    ...manifest,
    restoring: true,
    checkpoints: [...earlier, checkpoint],
    indexes: manifest.indexes.filter((index) => covers(checkpoint, index)),
  };
  const { until } = checkpoint;
  const mark = sealedMark(until, { epoch: manifest.epoch, synced: from, state }, segments.salt);
  const commit = { until: until + mark.length, state };
  return { intent, commit, from, chunks: [...(chunks ?? []), mark] };
}

/** Carries out a plan, durably. The caller's next manifest drops the intent. */
export function* restore(catalog: Catalog, { intent, from, chunks }: RestorePlan): IoTask {
  const { segments } = catalog;
  yield* catalog.publish(intent);
  // Sync the truncation first, so that a crash cannot leave old bytes among the new ones.
  yield* segments.endAt(from);
  yield* segments.sync();
  for (const chunk of chunks) {
    yield* segments.append(from, chunk);
    from += chunk.length;
  }
  yield* segments.sync();
  segments.overlay = NO_OVERLAY;
}
