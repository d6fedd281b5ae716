import type { Settings } from '../api/options.js';
import { equalBytes, viewOf } from '../base/bytes.js';
import { TidelogError } from '../base/errors.js';
import { KiB } from '../base/limits.js';
import type { IoTask } from '../runtime/io-task.js';
import type { Files } from '../storage/files.js';
import { type ReadCheck, Segments } from '../storage/segments.js';
import type { StoredLog } from '../storage/stored-log.js';
import { changedByWriter, type Latest, readBesideWriter } from './beside-writer.js';
import { recover, type Recovered } from './recover.js';

/** How much of the log's end is remembered. It holds the last mark, and so that mark's epoch. */
const END_BYTES = 4 * KiB;

/** Rebuilds a store as of its last commit, and leaves its files refusing every change. */
export function* recoverReadOnly(
  files: Files,
  settings: Settings,
  { hashMask, isLocked }: { hashMask: number | undefined; isLocked: boolean },
): IoTask<Recovered> {
  const place = JSON.stringify(files.device.location);
  const message = `The store in ${place} is open read-only. Open it without readOnly to change it or follow its changes.`;
  files.fail(new TidelogError('READ_ONLY', message));
  function* read(): IoTask<Recovered> {
    const recovered = yield* recover(files, settings, hashMask);
    if (!isLocked) recovered.catalog.segments.checkRead = yield* checkAgainstEnd(recovered);
    return recovered;
  }
  return yield* readBesideWriter(files, read, doubtAbout);
}

function doubtAbout({ catalog, damage }: StoredLog, { manifest }: Latest): string | undefined {
  if (manifest.history !== catalog.manifest.history) return `history ${catalog.manifest.history}`;
  // The search for the last commit may have stopped at a segment that had been removed.
  const { begin } = manifest.commit.state;
  if (begin > catalog.commit.until) return `begin ${begin}, after ${catalog.commit.until}`;
  return damage.spans.length > 0 ? JSON.stringify(damage.spans) : undefined;
}

/**
 * Recovery has seen that the log's files are long enough, so a short read means that one has been
 * removed since. A rollback cuts the log from its end before it writes anything. So if the end is
 * still the same after a read, that read was not of another history's bytes.
 */
function* checkAgainstEnd({ catalog, damage }: StoredLog): IoTask<ReadCheck> {
  const { files, overlay } = catalog.segments;
  const unchecked = new Segments(files, catalog.manifest, []);
  const until = Math.min(overlay.from, catalog.commit.until);
  const from = Math.max(Math.min(catalog.commit.state.begin, until), until - END_BYTES);
  function* readEnd(): IoTask<Uint8Array> {
    const bytes = new Uint8Array(until - from);
    return bytes.subarray(0, yield* unchecked.read(from, bytes));
  }
  const expected = yield* readEnd();
  const isKnownHole = (address: number): boolean =>
    address >= until || damage.spans.some((span) => span.from <= address && address < span.until);
  const isWhole = expected.length === until - from || isKnownHole(from + expected.length);

  return function* (end, isShort) {
    if (!isWhole || (isShort && !isKnownHole(end))) throw changedByWriter(files);
    const found = yield* readEnd();
    const isSame =
      found.length === expected.length &&
      equalBytes(viewOf(found), 0, viewOf(expected), 0, found.length);
    if (!isSame) throw changedByWriter(files);
  };
}
