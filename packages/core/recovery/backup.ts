import type { Progress } from '../api/events.js';
import { TidelogError } from '../base/errors.js';
import { MiB } from '../base/limits.js';
import { nextFillerSize, sealedFiller } from '../format/filler.js';
import { type IoTask, PAUSE } from '../runtime/io-task.js';
import type { Commit } from '../storage/commit-mark.js';
import { damagedAt } from '../storage/damage.js';
import { fileName, holdsStore } from '../storage/file-names.js';
import type { Files } from '../storage/files.js';
import { writeManifest } from '../storage/manifest.js';
import { Segments } from '../storage/segments.js';
import type { StoredLog } from '../storage/stored-log.js';
import { forked } from './restore.js';

/** Throws if the target already holds a store, or the files of another of tidelog's layouts. */
export function* checkVacant(target: Files): IoTask {
  const names = yield* target.list();
  if (!holdsStore(names) && !target.rules.otherContents(names)) return;
  const place = JSON.stringify(target.device.location);
  const message = `There is already a store or a range cache in ${place}. Back up to a new or empty place.`;
  throw new TidelogError('INVALID_OPTIONS', message);
}

/**
 * Copies the log of one commit, which the caller has pinned, checking every record on the way.
 * The manifest comes last, so a copy that was cut short opens as `CORRUPT`, not as a smaller store.
 */
export function* copyCommit(
  { catalog, records, damage }: StoredLog,
  commit: Commit,
  target: Files,
  onProgress: (progress: Progress) => void,
): IoTask {
  const copy = new Segments(target, catalog.manifest, []);
  const { begin } = commit.state;
  const total = commit.until - begin;

  /** Stands in for dead damage. One starts wherever a hash chain leads, and so ends that chain. */
  function fillerFor(address: number): Uint8Array {
    const dead = damage.deadAt(address);
    if (!dead || dead.supersededBelow > commit.until) throw damagedAt(catalog.segments, address);
    const end = dead.linkTargets.find((target) => target > address) ?? dead.until;
    return sealedFiller(address, nextFillerSize(end - address, MiB), copy.salt);
  }

  try {
    yield* copy.endAt(begin);
    for (let from = begin; from < commit.until;) {
      onProgress({ task: 'backup', done: from - begin, total });
      const page = yield* records.window(from, commit.until, MiB);
      const bytes = page.end > from ? page.slice(from, page.end) : fillerFor(from);
      yield* copy.append(from, bytes);
      if (copy.numberOf(from) !== copy.numberOf(from + bytes.length)) yield* copy.sync();
      from += bytes.length;
      yield PAUSE;
    }
    yield* copy.sync();
    const manifest = {
      ...forked(catalog.manifest, commit.until),
      commit,
      indexes: [],
      order: undefined,
      checkpoints: [],
      restoring: false,
    };
    yield* writeManifest(target, 1, manifest);
    onProgress({ task: 'backup', done: total, total });
  } catch (error) {
    // Remove the partial copy, so that the backup can be tried again.
    yield* target.abandon([
      fileName('manifest', 1),
      ...copy.existing.map((each) => copy.nameOf(each)),
    ]);
    throw error;
  }
}
