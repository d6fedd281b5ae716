// A store's calls about checkpoints and backups.

import { isBytes } from '../codecs/codec.js';
import type { Device } from '../device.js';
import { TidelogError } from '../errors.js';
import type { Checkpoint } from '../events.js';
import { MiB } from '../limits.js';
import { accepting, checkOptions, choice, isDevice, setting } from '../option-checks.js';
import { checkVacant, copyCommit } from '../recovery/backup.js';
import { runLater } from '../runtime/steps.js';
import { describeCheckpoint } from '../storage/checkpoints.js';
import { Files } from '../storage/files.js';
import type { Manifest } from '../storage/manifest.js';
import type { Engine } from './engine.js';

const MAX_COOKIE_BYTES = MiB;

const checkpointShape = {
  type: choice('foldOver', 'snapshot', 'incremental'),
  index: choice(true, false),
  cookie: setting<Uint8Array>('a Uint8Array', accepting(isBytes)),
  keep: choice(true, false),
};

/** Carries out `store.checkpoint`. */
export async function checkpoint(engine: Engine, given: unknown): Promise<Checkpoint> {
  const { cookie, ...rest } = checkOptions('checkpoint', checkpointShape, given);
  if (cookie && cookie.length > MAX_COOKIE_BYTES) {
    throw new TidelogError('TOO_LARGE', 'A cookie may be up to 1 MiB. Keep more in a key.');
  }
  const options = { ...rest, cookie: cookie && new Uint8Array(cookie) };
  return engine.run(async () => {
    engine.dispatcher.checkWritable();
    const taken = await engine.crew.ask<Checkpoint>((reply) => ({
      type: 'checkpoint',
      options,
      reply,
    }));
    await engine.confirmSyncs();
    return taken;
  });
}

/** Carries out `store.checkpoints`. */
export function checkpoints(engine: Engine): Promise<Checkpoint[]> {
  const { catalog } = engine.stored;
  return engine.run(() => Promise.resolve(catalog.manifest.checkpoints.map(describeCheckpoint)));
}

/** Carries out `store.dropCheckpoint`, by ending the checkpoint's claim to be kept. */
export function dropCheckpoint(engine: Engine, token: string): Promise<void> {
  const amend = (manifest: Manifest): Manifest => ({
    ...manifest,
    checkpoints: manifest.checkpoints.map((each) =>
      each.token === token ? { ...each, keep: false } : each,
    ),
  });
  return engine.run(() => {
    if (!engine.stored.catalog.manifest.checkpoints.some((each) => each.token === token)) {
      const message = 'There is no checkpoint with this token. See store.checkpoints().';
      throw new TidelogError('INVALID_OPTIONS', message);
    }
    return engine.crew.ask((reply) => ({ type: 'commit', mark: false, amend, reply }));
  });
}

/** Carries out `store.backup`. */
export function backup(engine: Engine, target: string | Device): Promise<void> {
  return engine.run(async () => {
    if (!(typeof target === 'string' && target !== '') && !isDevice(target)) {
      throw new TidelogError('INVALID_OPTIONS', 'backup takes a path or a Device to copy to.');
    }
    if (engine.files.device.discards) {
      throw new TidelogError('INVALID_OPTIONS', 'A store on nullDevice() keeps no log to back up.');
    }
    if (typeof target !== 'string' && target.discards) {
      throw new TidelogError(
        'INVALID_OPTIONS',
        'nullDevice() keeps nothing. Back up to a path or another Device.',
      );
    }
    const files = new Files(typeof target === 'string' ? engine.platform.deviceAt(target) : target);
    await runLater(files.lock());
    try {
      await runLater(checkVacant(files));
      await copyTo(engine, files);
    } finally {
      await files.unlock();
    }
  });
}

async function copyTo(engine: Engine, target: Files): Promise<void> {
  const { crew, stored } = engine;
  // A store that takes no more writes can still be rescued, if it has none to lose.
  if (!engine.files.failure || engine.hasUnsaved) await engine.commit();
  const { commit, pins } = stored.catalog;
  const pin = { from: commit.state.begin, until: commit.until };
  pins.add(pin);
  try {
    await runLater(
      copyCommit(stored, commit, target, (progress) =>
        crew.send({ type: 'noted', event: { type: 'progress', ...progress } }),
      ),
    );
  } finally {
    pins.delete(pin);
    crew.send({ type: 'commit', mark: false });
  }
}
