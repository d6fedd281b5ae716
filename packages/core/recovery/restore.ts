import { v4 as uuid } from 'uuid';
import type { Steps } from '../runtime/steps.js';
import { type Catalog, covers } from '../storage/catalog.js';
import { type Commit, sealedMark } from '../storage/commit-mark.js';
import type { Damage } from '../storage/damage.js';
import { unlessCorrupt } from '../storage/frames.js';
import type { Manifest, StoredCheckpoint } from '../storage/manifest.js';
import { readSnapshot } from '../storage/snapshot-file.js';
import { checkSegments } from './check-segments.js';

/** How many forks are remembered. A cursor from before them all is refused, never misread. */
const MAX_FORKS = 64;

/** The manifest of a log that from `until` on goes another way than the one `manifest` describes. */
export function forked(manifest: Manifest, until: number): Manifest {
  const forks = [...manifest.forks, { history: manifest.history, until }]
    .map((fork) => ({ ...fork, until: Math.min(fork.until, until) }))
    .slice(-MAX_FORKS);
  return { ...manifest, forks, history: uuid() };
}

/**
 * Makes a checkpoint the end of the log. Nothing is changed until the snapshot has been read whole.
 * From the intent on, a crash leads the next open back here, until the caller's manifest drops it.
 */
export function* restore(
  catalog: Catalog,
  damage: Damage,
  manifest: Manifest,
  wanted: StoredCheckpoint,
): Steps<Commit> {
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
  yield* catalog.publish({
    ...manifest,
    restoring: true,
    checkpoints: [...earlier, checkpoint],
    indexes: manifest.indexes.filter((index) => covers(checkpoint, index)),
  });

  // Synced apart, so that no old byte can show through a hole in the new ones.
  yield* segments.endAt(from);
  yield* segments.sync();
  let until = from;
  const mark = sealedMark(
    checkpoint.until,
    { epoch: manifest.epoch, synced: from, state },
    segments.salt,
  );
  for (const bytes of [...(chunks ?? []), mark]) {
    yield* segments.append(until, bytes);
    until += bytes.length;
  }
  yield* segments.sync();
  return { until, state };
}
