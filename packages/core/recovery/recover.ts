// Recovery turns whatever a crash left into a log that ends at a durable commit, and its index:
//
// 1. Read the newest intact manifest (find-manifest.ts), and check the segments that it lists.
// 2. Read on from its commit to the last commit mark that is whole (last-commit.ts). If a snapshot
//    is newer than that mark, plan to restore it (restore.ts).
// 3. Load the saved index, if one fits that commit, and replay the log after it (replay.ts).
// 4. Sync the bytes that the last owner wrote, as it may have been killed before it could.
// 5. Cut the log at the commit, or restore the snapshot, and write a manifest with a new epoch.
//
// All the reading comes before any writing, so a device that takes no writes can still be read.
// docs/durability.md argues why a crash at any step of this is safe too.

import type { Settings } from '../api/options.js';
import { TidelogError } from '../base/errors.js';
import { Keys } from '../format/keys.js';
import type { HashIndex } from '../hash-index/hash-index.js';
import type { IoTask } from '../runtime/io-task.js';
import { type Catalog, isAhead } from '../storage/catalog.js';
import type { Commit } from '../storage/commit-mark.js';
import { fileName, numbersOf } from '../storage/file-names.js';
import type { Files } from '../storage/files.js';
import { secretOf } from '../storage/identity.js';
import { type IndexCheckpoint, usableOrder } from '../storage/manifest.js';
import { type StoredLog, storedLogIn } from '../storage/stored-log.js';
import { apparentEnd, checkSegments } from './check-segments.js';
import { manifestToOpen } from './find-manifest.js';
import { findLastCommit } from './last-commit.js';
import { rebuildIndex } from './replay.js';
import { planRestore, restore, type RestorePlan } from './restore.js';

/** The stored parts of a store, with its index rebuilt. */
export interface Recovered extends StoredLog {
  readonly keys: Keys<unknown>;
  readonly index: HashIndex;
}

/** The newest state in a store's files, and how to put it in the log if it is in a snapshot. */
interface Newest {
  readonly commit: Commit;
  readonly epoch: number;
  readonly plan?: RestorePlan;
}

/** The refusal of a read-only open at a place that holds no store. */
export function nothingToRead(location: string): TidelogError {
  const message = `There is no store in ${JSON.stringify(location)} to read. Check the path.`;
  return new TidelogError('INVALID_OPTIONS', message);
}

/**
 * Finds the store in these files and rebuilds it, or starts an empty one. One that exists is given
 * even if a write fails, which leaves `files.failure` set. A read-only store stops after step 3.
 */
export function* recover(files: Files, settings: Settings, hashMask?: number): IoTask<Recovered> {
  const discards = settings.onCorruption === 'discard';
  const names = yield* files.list();
  const { manifest, origin } = yield* manifestToOpen(files, names, settings, discards);
  if (settings.readOnly && origin === 'new') throw nothingToRead(files.device.location);
  const stored = storedLogIn(files, names, manifest, discards);
  const { catalog } = stored;

  const newest = yield* findNewest(stored, origin === 'salvaged');
  const { commit, plan } = newest;
  if (origin === 'salvaged') yield* noteLostSnapshots(stored, names, commit.until);
  if (plan) catalog.segments.overlay = plan;
  const keys = new Keys(settings.keyCodec, secretOf(manifest), hashMask);
  const { indexSize, onProgress = () => undefined } = settings;
  const deps = { ...stored, keys, indexSize, onProgress };
  const { index, used } = yield* rebuildIndex(deps, commit, (plan?.intent ?? manifest).indexes);

  /** Steps 4 and 5. After a failure they can be run again. */
  function* takeOver(): IoTask {
    yield* syncInherited(catalog, manifest.commit.until, plan ? plan.from : commit.until);
    // What a failed write left behind may be what fills the disk.
    if (origin === 'read' && !catalog.manifest.restoring) yield* catalog.removeUnneeded();
    yield* startEpoch(stored, newest, used ? [used] : []);
  }

  files.isRetried = origin !== 'new';
  try {
    if (!settings.readOnly) yield* takeOver();
  } catch (error) {
    if (!files.isFailure(error) || origin === 'new') throw error;
    catalog.unfinishedRecovery = takeOver;
  }
  files.isRetried = true;
  catalog.commit = commit;
  return { ...stored, keys, index };
}

function* findNewest(stored: StoredLog, isSalvaged: boolean): IoTask<Newest> {
  const { catalog, records, damage } = stored;
  const { segments, manifest } = catalog;
  const latest = manifest.checkpoints.at(-1);
  let { commit, epoch } = manifest;
  if (!latest || !manifest.restoring) {
    yield* checkSegments(segments, damage, { from: commit.state.begin, until: commit.until });
    const limit = isSalvaged
      ? yield* segments.endOf(segments.existing.at(-1) ?? 0)
      : yield* apparentEnd(segments, commit.until);
    ({ commit, epoch } = yield* findLastCommit(records, damage, manifest, limit));
    if (!latest || !isAhead(latest, commit)) return { commit, epoch };
  }
  const plan = yield* planRestore(stored, { ...manifest, epoch }, latest);
  return { commit: plan.commit, epoch, plan };
}

/** Only the manifest says how to lay snapshots over the log, so they are lost with it. */
function* noteLostSnapshots({ catalog, damage }: StoredLog, names: string[], from: number): IoTask {
  let until = from;
  for (const number of numbersOf('snapshot', names)) {
    until += (yield* catalog.segments.files.size(fileName('snapshot', number))) ?? 0;
  }
  if (until > from) damage.found({ from, until });
}

/** Syncs what a killed process may have left unsynced, as it is relied on from now. Needs no space. */
function* syncInherited({ segments, generations }: Catalog, from: number, until: number): IoTask {
  const { files } = segments;
  files.isInDoubt = true;
  // A generation is synced before the one before it is removed.
  for (const generation of generations.slice(1))
    yield* files.sync(fileName('manifest', generation));
  // If the write of the next generation failed, it was removed without a sync. Sync that removal,
  // or a power loss could bring it back after the files that only it lists have been removed.
  const newest = generations.at(-1);
  if (newest !== undefined) yield* files.sync(fileName('manifest', newest + 1));
  segments.markUnsynced({ from, until });
  yield* segments.sync();
  files.isInDoubt = false;
}

function* startEpoch(
  { catalog, damage }: StoredLog,
  { commit, epoch, plan }: Newest,
  indexes: IndexCheckpoint[],
): IoTask {
  const { segments } = catalog;
  // The overlay goes once the restore is done, and reads rely on the restored log from then on.
  if (plan && segments.overlay === plan) yield* restore(catalog, plan);
  else yield* segments.endAt(commit.until);
  yield* segments.sync();
  catalog.commit = commit;
  const kept = usableOrder({ ...catalog.manifest, epoch }, damage.spans);
  const order = kept && { ...kept, epoch: epoch + 1 };
  yield* catalog.update([
    (current) => ({ ...current, epoch: epoch + 1, restoring: false, indexes, order }),
  ]);
}
