// Opening a store: from whatever a crash left to a log that ends at a durable commit, and its index.
// docs/durability.md argues why a crash at any step of this is safe too.

import { Keys } from '../codecs/keys.js';
import { TidelogError } from '../errors.js';
import type { HashIndex } from '../hash-index/hash-index.js';
import type { Settings } from '../options.js';
import type { Steps } from '../runtime/steps.js';
import { Catalog, isAhead } from '../storage/catalog.js';
import type { Commit } from '../storage/commit-mark.js';
import { Damage } from '../storage/damage.js';
import { fileName, numbersOf } from '../storage/file-names.js';
import type { Files } from '../storage/files.js';
import { unlessCorrupt } from '../storage/frames.js';
import type { Manifest } from '../storage/manifest.js';
import { RecordReader } from '../storage/record-reader.js';
import { secretOf, Segments } from '../storage/segments.js';
import { apparentEnd, checkSegments } from './check-segments.js';
import { findManifest, newManifest, salvageManifest } from './find-manifest.js';
import { findLastCommit } from './last-commit.js';
import { rebuildIndex } from './replay.js';
import { forked, restore } from './restore.js';

/** A store's files, read as far as its manifest. */
export interface Stored {
  readonly catalog: Catalog;
  readonly records: RecordReader;
  readonly damage: Damage;
}

/** The stored parts of a store, with its index rebuilt. */
export interface Recovered extends Stored {
  readonly keys: Keys<unknown>;
  readonly index: HashIndex;
}

function stored(files: Files, names: string[], manifest: Manifest, settings: Settings): Stored {
  const segments = new Segments(files, manifest, numbersOf('log', names));
  return {
    catalog: new Catalog(segments, manifest, names),
    records: new RecordReader(segments),
    damage: new Damage(segments, settings.onCorruption === 'discard'),
  };
}

/** Finds the store in these files and rebuilds it, or starts an empty one. */
export function* recover(files: Files, settings: Settings, hashMask?: number): Steps<Recovered> {
  const names = yield* files.list();
  const find = function* (): Steps<Manifest> {
    return (yield* findManifest(files, names)) ?? newManifest(settings);
  };
  const whole = yield* settings.onCorruption === 'discard' ? unlessCorrupt(find()) : find();
  const manifest = whole ?? (yield* salvageManifest(files, names, settings)) ?? (yield* find());
  const parts = stored(files, names, manifest, settings);
  const { catalog } = parts;
  const { segments } = catalog;

  const { commit, epoch } = yield* lastDurableState(parts, whole === undefined);
  if (!whole) yield* noteLostSnapshots(parts, names, commit.until);
  const keys = new Keys(settings.keyCodec, secretOf(manifest), hashMask);
  const { indexSize, onProgress = () => undefined } = settings;
  const replayParts = { ...parts, keys, indexSize, onProgress };
  const { index, used } = yield* rebuildIndex(replayParts, commit, catalog.manifest.indexes);

  // A killed process may have written this tail without syncing it. From now on it is relied on.
  segments.distrust({ from: manifest.commit.until, until: commit.until });
  yield* segments.endAt(commit.until);
  yield* segments.sync();
  catalog.commit = commit;
  const indexes = used ? [used] : [];
  yield* catalog.settle([
    (current) => ({ ...current, epoch: epoch + 1, restoring: false, indexes }),
  ]);
  return { ...parts, keys, index };
}

/** Only the manifest says how to lay snapshots over the log, so they are lost with it. */
function* noteLostSnapshots({ catalog, damage }: Stored, names: string[], from: number): Steps {
  let until = from;
  for (const number of numbersOf('snapshot', names)) {
    until += (yield* catalog.segments.files.size(fileName('snapshot', number))) ?? 0;
  }
  if (until > from) damage.found({ from, until });
}

function* lastDurableState(
  { catalog, records, damage }: Stored,
  isSalvaged: boolean,
): Steps<{ commit: Commit; epoch: number }> {
  const { segments, manifest } = catalog;
  const latest = manifest.checkpoints.at(-1);
  if (manifest.restoring && latest) {
    return { commit: yield* restore(catalog, damage, manifest, latest), epoch: manifest.epoch };
  }
  const { until, state } = manifest.commit;
  yield* checkSegments(segments, damage, { from: state.begin, until });
  const limit = isSalvaged
    ? yield* segments.endOf(segments.existing.at(-1) ?? 0)
    : yield* apparentEnd(segments, until);
  const { commit, epoch } = yield* findLastCommit(records, damage, manifest, limit);
  if (!latest || !isAhead(latest, commit)) return { commit, epoch };
  return { commit: yield* restore(catalog, damage, { ...manifest, epoch }, latest), epoch };
}

/** Returns a store that is not open to a kept checkpoint. */
export function* rollBackTo(files: Files, settings: Settings, token: string): Steps {
  const names = yield* files.list();
  const manifest = yield* findManifest(files, names);
  const checkpoint = manifest?.checkpoints.find((each) => each.keep && each.token === token);
  if (!manifest || !checkpoint) {
    const place = JSON.stringify(files.device.location);
    const message = manifest
      ? `The store in ${place} has no kept checkpoint with this token. store.checkpoints() lists ` +
        'its checkpoints; only one taken with keep: true can be rolled back to.'
      : `There is no store in ${place} to roll back. Check the path.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  const { catalog, records, damage } = stored(files, names, manifest, settings);
  // The present is given up only for a past that can be read.
  const damaged = yield* records.firstDamaged({
    from: checkpoint.state.begin,
    until: checkpoint.from,
  });
  if (damaged !== undefined) damage.check(damaged);
  const next = { ...forked(manifest, checkpoint.from), epoch: manifest.epoch + 1 };
  catalog.commit = yield* restore(catalog, damage, next, checkpoint);
  yield* catalog.settle([(current) => ({ ...current, restoring: false })]);
}
