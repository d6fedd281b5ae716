// The lock keeps out other owners on this machine. This guard notices what the lock cannot prevent:
//
// 1. The directory is removed or replaced. Its inode number is compared with the original.
// 2. An owner on another host opens a shared mount. Each owner creates a marker file and removes
//    all other markers before it reads anything, so the earlier owner finds its marker gone.
// 3. A file is removed, replaced or resized. The file being written is checked each time, and all
//    known files whenever the directory's modification time shows that someone else changed it.
//
// Every sync makes these checks, so no commit is acknowledged after such a loss. It checks the marker
// again when it ends: if the marker is still there, the next owner will see the synced bytes.

import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { realTime } from '../../core/internal.js';
import { ownershipLost } from '../errors.js';

const MARKER_PREFIX = '_owner-';
/** Less than another owner needs to open the store and write to it. */
const APPEND_CHECK_INTERVAL_MS = 1;
/** Two changes within this time may leave a directory with the same modification time. */
const TIMESTAMP_RESOLUTION_MS = 20;
/** Up to this many files are cheap enough to check while the modification time proves nothing. */
const FEW_FILES = 64;

/** What a file is expected to look like. */
interface ExpectedFile {
  readonly size: number;
  /** Known only while the file is open: some file systems renumber closed files. */
  readonly inode?: number | undefined;
}

const statOf = (path: string): fs.Stats | undefined => fs.statSync(path, { throwIfNoEntry: false });

/** Detects that an owner has lost its directory or its files. Once it has, every check throws. */
export class OwnershipGuard {
  private readonly marker: string | undefined;
  private readonly identity: fs.Stats;
  /** The files that this owner has used. Others in the directory may not be the store's. */
  private readonly expected = new Map<string, ExpectedFile>();
  private modifiedMs: number;
  /** When `modifiedMs` was read, until all files have been checked well after that. */
  private unconfirmedSince: number | undefined = realTime();
  private checkedAt = -Infinity;
  private loss: Error | undefined;

  constructor(private readonly directory: string) {
    this.marker = replaceMarkers(directory);
    this.identity = fs.statSync(directory);
    this.modifiedMs = this.identity.mtimeMs;
  }

  /** Records what a file looks like, and notes a loss if it is not the size that it was. */
  track(name: string, file: ExpectedFile): void {
    const known = this.expected.get(name);
    if (known && known.size !== file.size) this.loseFile(name);
    if (!known || file.inode !== undefined) this.expected.set(name, file);
  }

  /** Throws if the directory is no longer this owner's. */
  checkDirectory(): fs.Stats {
    const stats = statOf(this.directory);
    if (stats?.ino !== this.identity.ino || stats.dev !== this.identity.dev) {
      throw this.lose('was removed, moved or replaced while it was open');
    }
    this.checkMarker();
    return stats;
  }

  /** Throws if this owner's marker is gone. */
  checkMarker(): void {
    // `existsSync` is the faster, but gives false for any error.
    if (this.marker === undefined || fs.existsSync(this.marker) || statOf(this.marker)) return;
    throw this.lose(
      'was opened from another machine, or its files were removed, while it was open',
    );
  }

  /** Throws if anything is lost. `name` is the file that is being changed or synced. */
  check(name: string): void {
    if (this.loss) throw this.loss;
    const { mtimeMs } = this.checkDirectory();
    const now = realTime();
    const isResolved = now - (this.unconfirmedSince ?? now) > TIMESTAMP_RESOLUTION_MS;
    const isUnconfirmed = this.unconfirmedSince !== undefined;
    if (mtimeMs !== this.modifiedMs) {
      this.checkFiles(this.expected.keys());
      this.noteModified(mtimeMs);
    } else if (isUnconfirmed && (isResolved || this.expected.size <= FEW_FILES)) {
      this.checkFiles(this.expected.keys());
      if (isResolved) this.unconfirmedSince = undefined;
    } else {
      this.checkFiles([name]);
    }
    this.checkedAt = now;
  }

  /** As {@link check}, but skipped if one has just been made, because appends are frequent. */
  checkBeforeAppend(name: string): void {
    if (this.loss || realTime() - this.checkedAt >= APPEND_CHECK_INTERVAL_MS) {
      this.check(name);
    }
  }

  /** Runs this owner's own creation or removal of a file. */
  changeEntry<T>(name: string, change: () => T): T {
    this.check(name);
    const result = change();
    this.expected.delete(name);
    this.noteModified(statOf(this.directory)?.mtimeMs ?? NaN);
    return result;
  }

  close(): void {
    if (this.marker !== undefined) removeMarker(this.marker);
  }

  private checkFiles(names: Iterable<string>): void {
    for (const name of names) {
      const file = this.expected.get(name);
      if (!file) continue;
      const stats = statOf(join(this.directory, name));
      const isSame = stats?.size === file.size && stats.ino === (file.inode ?? stats.ino);
      if (!isSame) throw this.loseFile(name);
    }
  }

  private noteModified(mtimeMs: number): void {
    this.modifiedMs = mtimeMs;
    this.unconfirmedSince = realTime();
  }

  private loseFile(name: string): Error {
    return this.lose(`had its file ${name} removed, replaced or resized while it was open`);
  }

  private lose(reason: string): Error {
    return (this.loss ??= ownershipLost(this.directory, reason));
  }
}

/** Creates the new marker first, so that of two owners that race, at least one loses its marker. */
function replaceMarkers(directory: string): string | undefined {
  const own = MARKER_PREFIX + randomBytes(8).toString('hex');
  let isCreated = true;
  try {
    fs.writeFileSync(join(directory, own), '', { flag: 'wx' });
  } catch {
    // A store on a full disk must still open. The other checks work without a marker.
    isCreated = false;
  }
  for (const name of fs.readdirSync(directory)) {
    if (name.startsWith(MARKER_PREFIX) && name !== own) removeMarker(join(directory, name));
  }
  return isCreated ? join(directory, own) : undefined;
}

function removeMarker(path: string): void {
  try {
    fs.unlinkSync(path);
  } catch {
    // The next owner removes a marker that is left behind.
  }
}
