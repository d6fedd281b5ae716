import type { Settings } from '../api/options.js';
import { TidelogError } from '../base/errors.js';
import type { IoTask } from '../runtime/io-task.js';
import type { Files } from '../storage/files.js';
import { storedLogIn } from '../storage/stored-log.js';
import { findManifest } from './find-manifest.js';
import { forked, planRestore, restore } from './restore.js';

/** The refusal of a rollback at a place that holds no store. */
export function nothingToRollBack(location: string): TidelogError {
  const message = `There is no store in ${JSON.stringify(location)} to roll back. Check the path.`;
  return new TidelogError('INVALID_OPTIONS', message);
}

/** Returns a store that is not open to a kept checkpoint. */
export function* rollBackTo(files: Files, settings: Settings, token: string): IoTask {
  const { location } = files.device;
  const names = yield* files.list();
  const manifest = yield* findManifest(files, names);
  if (!manifest) throw nothingToRollBack(location);
  const checkpoint = manifest.checkpoints.find((each) => each.keep && each.token === token);
  if (!checkpoint) {
    throw new TidelogError(
      'INVALID_OPTIONS',
      `The store in ${JSON.stringify(location)} has no kept checkpoint with this token. ` +
        'store.checkpoints() lists its checkpoints; only one taken with keep: true can be rolled back to.',
    );
  }
  const stored = storedLogIn(files, names, manifest, settings.onCorruption === 'discard');
  const { catalog, records, damage } = stored;
  const { from, state } = checkpoint;
  // Verify the checkpoint before truncating the log.
  const damaged = yield* records.firstDamaged({ from: state.begin, until: from });
  if (damaged !== undefined) damage.check(damaged);
  const next = { ...forked(manifest, from), epoch: manifest.epoch + 1 };
  const plan = yield* planRestore(stored, next, checkpoint);
  yield* restore(catalog, plan);
  catalog.commit = plan.commit;
  yield* catalog.update([(current) => ({ ...current, restoring: false })]);
}
