// Reading a store without its lock. A writer may meanwhile remove files, or roll the log back and
// write other bytes at the same addresses. It does either only after it has written a new manifest.
// So a reading during which the listing stayed the same is sound, and any other is checked against
// the newest manifest, and repeated if it is in doubt.

import type { Device } from '../base/device.js';
import { TidelogError } from '../base/errors.js';
import { type IoTask, PAUSE, runAsync } from '../runtime/io-task.js';
import { type DirectoryRules, Files } from '../storage/files.js';
import type { Manifest } from '../storage/manifest.js';
import { newestIntact } from './find-manifest.js';

const MAX_ATTEMPTS = 32;
/** A writer's changes do not cause the same problem this many times in a row. */
const CONFIRMATIONS = 3;

/** A device's files for reading: through a view if it has one, and otherwise under its lock. */
export async function openForReading(device: Device, rules: DirectoryRules): Promise<Files> {
  const owner = new Files(device, rules);
  if (device.openReadOnly) return new Files(await runAsync(owner.openView()), rules);
  await runAsync(owner.lock());
  return owner;
}

const overtakings = new WeakSet<TidelogError>();

/** The error for a reader whose files a writer has changed. */
export function changedByWriter({ device }: Files): TidelogError {
  const message =
    `The writer of ${JSON.stringify(device.location)} has removed or rolled back files that this ` +
    'read-only store needs. Close the store and reopen it.';
  const error = new TidelogError('IO', message);
  overtakings.add(error);
  return error;
}

/** Whether something thrown came from {@link changedByWriter}. */
export const isChangedByWriter = (thrown: unknown): boolean =>
  overtakings.has(thrown as TidelogError);

/** The files as of one moment after a reading. */
export interface Latest {
  readonly manifest: Manifest;
  readonly names: readonly string[];
}

/**
 * Runs `read` until its result, or its error, cannot be a writer's doing.
 * @param doubt Describes what in a result a writer may have caused, if anything.
 */
export function* readBesideWriter<T>(
  files: Files,
  read: () => IoTask<T>,
  doubt: (result: T, latest: Latest) => string | undefined,
): IoTask<T> {
  const problems: string[] = [];
  const isConfirmed = (problem: string): boolean =>
    problems.push(problem) >= CONFIRMATIONS &&
    problems.slice(-CONFIRMATIONS).every((each) => each === problem);

  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const before = yield* listing(files);
    let result: T;
    try {
      result = yield* read();
    } catch (error) {
      if (!(error instanceof TidelogError) || before === (yield* listing(files))) throw error;
      // A writer can make the manifest seem missing many times, always with the same message.
      const lacksManifest =
        error.code === 'INVALID_OPTIONS' || error.message.includes('manifest-*');
      if (!lacksManifest && isConfirmed(error.message)) throw error;
      continue;
    }
    if (before === (yield* listing(files))) return result;
    const latest = yield* latestOf(files);
    const problem = latest && doubt(result, latest);
    if (latest && (problem === undefined || isConfirmed(problem))) return result;
  }
  const place = JSON.stringify(files.device.location);
  throw new TidelogError(
    'IO',
    `The writer of ${place} changes it too fast to be read. Try to reopen it.`,
  );
}

function* listing(files: Files): IoTask<string> {
  return [...(yield* files.list())].sort().join('/');
}

function* latestOf(files: Files): IoTask<Latest | undefined> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const names = yield* files.list();
    const found = yield* newestIntact(files, names);
    if (found) return { manifest: found.manifest, names };
    yield PAUSE;
  }
  return undefined;
}
