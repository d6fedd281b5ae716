// A store's calls about checkpoints and backups.

import type { Checkpoint } from '../api/events.js';
import { checkOptions, choice, custom, isDevice } from '../api/option-schemas.js';
import { isBytes } from '../base/bytes.js';
import type { Device } from '../base/device.js';
import { TidelogError } from '../base/errors.js';
import { MiB } from '../base/limits.js';
import { checkVacant, copyCommit } from '../recovery/backup.js';
import { runAsync } from '../runtime/io-task.js';
import { Files } from '../storage/files.js';
import { isCorrupt } from '../storage/frames.js';
import { describeCheckpoint, type Manifest } from '../storage/manifest.js';
import type { Engine } from './engine.js';

type Deps = Pick<
  Engine,
  | 'catalog'
  | 'records'
  | 'damage'
  | 'survey'
  | 'files'
  | 'platform'
  | 'actors'
  | 'dispatcher'
  | 'calls'
  | 'commits'
>;

const MAX_COOKIE_BYTES = MiB;

const checkpointShape = {
  type: choice('foldOver', 'snapshot', 'incremental'),
  index: choice(true, false),
  cookie: custom<Uint8Array>('a Uint8Array', isBytes),
  keep: choice(true, false),
};

/** Carries out `store.checkpoint`. */
export async function checkpoint(deps: Deps, given: unknown): Promise<Checkpoint> {
  const { cookie, ...rest } = checkOptions('checkpoint', checkpointShape, given);
  if (cookie && cookie.length > MAX_COOKIE_BYTES) {
    throw new TidelogError('TOO_LARGE', 'A cookie may be up to 1 MiB. Keep more in a key.');
  }
  const options = { ...rest, cookie: cookie && new Uint8Array(cookie) };
  return deps.calls.run(async () => {
    deps.dispatcher.checkWritable();
    const taken = await deps.actors.ask<Checkpoint>((reply) => ({
      type: 'checkpoint',
      options,
      reply,
    }));
    await deps.commits.confirmSyncs();
    return taken;
  });
}

/** Carries out `store.checkpoints`. */
export function checkpoints(deps: Deps): Promise<Checkpoint[]> {
  const { catalog } = deps;
  return deps.calls.run(() =>
    Promise.resolve(catalog.manifest.checkpoints.map(describeCheckpoint)),
  );
}

/** Carries out `store.dropCheckpoint`, by clearing the checkpoint's `keep`. */
export function dropCheckpoint(deps: Deps, token: string): Promise<void> {
  const amend = (manifest: Manifest): Manifest => ({
    ...manifest,
    checkpoints: manifest.checkpoints.map((each) =>
      each.token === token ? { ...each, keep: false } : each,
    ),
  });
  return deps.calls.run(() => {
    deps.dispatcher.checkWritable();
    if (!deps.catalog.manifest.checkpoints.some((each) => each.token === token)) {
      const message = 'There is no checkpoint with this token. See store.checkpoints().';
      throw new TidelogError('INVALID_OPTIONS', message);
    }
    return deps.actors.ask((reply) => ({ type: 'commit', mark: false, amend, reply }));
  });
}

/** Carries out `store.backup`. */
export function backup(deps: Deps, target: string | Device): Promise<void> {
  return deps.calls.run(async () => {
    if (!(typeof target === 'string' && target !== '') && !isDevice(target)) {
      throw new TidelogError('INVALID_OPTIONS', 'backup takes a path or a Device to copy to.');
    }
    if (deps.files.device.discards) {
      throw new TidelogError('INVALID_OPTIONS', 'A store on nullDevice() keeps no log to back up.');
    }
    if (typeof target !== 'string' && target.discards) {
      throw new TidelogError(
        'INVALID_OPTIONS',
        'nullDevice() keeps nothing. Back up to a path or another Device.',
      );
    }
    const device = typeof target === 'string' ? deps.platform.deviceAt(target) : target;
    const files = new Files(device, deps.platform.rules);
    await runAsync(files.lock());
    try {
      await runAsync(checkVacant(files));
      await copyTo(deps, files).catch(async (error: unknown) => {
        // What supersedes dead damage may be newer than the commit that was being copied.
        if (!isCorrupt(error) || !(await runAsync(deps.survey.run()))) throw error;
        await copyTo(deps, files);
      });
    } finally {
      await files.unlock();
    }
  });
}

async function copyTo(deps: Deps, target: Files): Promise<void> {
  const { actors, catalog } = deps;
  // After a device failure a backup still works, provided that no write is uncommitted.
  if (!deps.files.failure || deps.commits.hasUnsaved) await deps.commits.commitApplied();
  const { commit, pins } = catalog;
  const pin = { from: commit.state.begin, until: commit.until };
  pins.add(pin);
  try {
    await runAsync(
      copyCommit(deps, commit, target, (progress) =>
        actors.send({ type: 'reported', event: { type: 'progress', ...progress } }),
      ),
    );
  } finally {
    pins.delete(pin);
    actors.send({ type: 'commit', mark: false });
  }
}
