import { v4 as uuid } from 'uuid';
import { TidelogError } from '../base/errors.js';
import type { IoTask } from '../runtime/io-task.js';
import { NO_COMMIT } from '../storage/commit-mark.js';
import { fileName, holdsData, numbersOf, STORE_FILES } from '../storage/file-names.js';
import type { Files } from '../storage/files.js';
import { corrupt, isCorrupt, readPreamble, unlessCorrupt } from '../storage/frames.js';
import { readIdentity } from '../storage/identity.js';
import { type Manifest, readManifest } from '../storage/manifest.js';

/** The sizes that the manifest records for a store's log. */
export interface Geometry {
  readonly pageSize: number;
  readonly segmentSize: number;
}

/** The manifest of an empty store, with a history of its own. */
export function newManifest({ pageSize, segmentSize }: Geometry, id: string = uuid()): Manifest {
  const lists = { indexes: [], checkpoints: [], forks: [] };
  return {
    id,
    pageSize,
    segmentSize,
    epoch: 0,
    commit: NO_COMMIT,
    restoring: false,
    history: uuid(),
    ...lists,
  };
}

/** Whether the segments show that a manifest is another store's. It takes two, or one if it lists none. */
function* isForeign(files: Files, names: readonly string[], manifest: Manifest): IoTask<boolean> {
  let against = 0;
  for (const segment of numbersOf('log', names)) {
    const identity = yield* unlessCorrupt(readIdentity(files, segment));
    if (identity?.id === manifest.id) return false;
    if (identity) against++;
  }
  return against > (manifest.commit.until > 0 ? 1 : 0);
}

/** Throws `UNSUPPORTED_FORMAT` before anything is changed, even for a file that would be removed. */
export function* checkVersions(
  files: Files,
  names: readonly string[],
  kinds: readonly string[],
): IoTask {
  for (const kind of kinds) {
    for (const number of numbersOf(kind, names)) {
      yield* unlessCorrupt(readPreamble(files, fileName(kind, number)));
    }
  }
}

/** The highest generation of the manifest that can be read, with no other check. */
export function* newestIntact(
  files: Files,
  names: readonly string[],
): IoTask<{ manifest: Manifest; generation: number } | undefined> {
  for (const generation of numbersOf('manifest', names).reverse()) {
    const manifest = yield* unlessCorrupt(readManifest(files, generation));
    if (manifest) return { manifest, generation };
  }
  return undefined;
}

/** The newest manifest that is whole, or `undefined` if the device holds no store. */
export function* findManifest(
  files: Files,
  names: readonly string[],
): IoTask<Manifest | undefined> {
  const other = files.rules.otherContents(names);
  if (other) {
    const place = JSON.stringify(files.device.location);
    const message = `${place} holds ${other}, or give the store a path of its own. Nothing was changed.`;
    throw new TidelogError('INVALID_OPTIONS', message);
  }
  // This comes first, as a writer beside a read-only open may soon replace the manifest.
  const found = yield* newestIntact(files, names);
  yield* checkVersions(files, names, STORE_FILES);
  if (found) {
    if (!(yield* isForeign(files, names, found.manifest))) return found.manifest;
    throw corrupt(files, fileName('manifest', found.generation), "is another store's");
  }
  // Data is written only after the first manifest is durable: without any, creation was cut short.
  if (!holdsData(names)) return undefined;
  const newest = numbersOf('manifest', names).at(-1);
  throw newest === undefined
    ? corrupt(files, 'manifest-*.tide', 'is missing')
    : corrupt(files, fileName('manifest', newest), 'is damaged');
}

/** The manifest that an open uses, and where it came from. */
export function* manifestToOpen(
  files: Files,
  names: readonly string[],
  geometry: Geometry,
  maySalvage: boolean,
): IoTask<{ manifest: Manifest; origin: 'read' | 'new' | 'salvaged' }> {
  try {
    const manifest = yield* findManifest(files, names);
    return { manifest: manifest ?? newManifest(geometry), origin: manifest ? 'read' : 'new' };
  } catch (error) {
    const manifest =
      maySalvage && isCorrupt(error) && (yield* salvageManifest(files, names, geometry));
    if (!manifest) throw error;
    return { manifest, origin: 'salvaged' };
  }
}

/** Rebuilds a lost manifest from the header of any segment. Its checkpoints are lost with it. */
function* salvageManifest(
  files: Files,
  names: readonly string[],
  geometry: Geometry,
): IoTask<Manifest | undefined> {
  const segments = numbersOf('log', names);
  for (const segment of segments) {
    const identity = yield* unlessCorrupt(readIdentity(files, segment));
    if (!identity) continue;
    const manifest = newManifest({ ...geometry, ...identity }, identity.id);
    const start = segments[0]! * identity.segmentSize;
    return { ...manifest, commit: { until: start, state: { ...NO_COMMIT.state, begin: start } } };
  }
  return segments.length === 0 ? newManifest(geometry) : undefined;
}
