// The files that tidelog's other layouts keep, and what a store must do on finding them.

import { TidelogError } from '../core/index.js';
import { type DirectoryRules, type FileChanges, holdsAny, type IoTask } from '../core/internal.js';

/** The kinds of file in a range cache. It shares none with a store, so the two cannot be confused. */
export const RANGE_FILES = ['deletes', 'pieces', 'extents'] as const;

/** Throws `INVALID_OPTIONS` if a file's name matches. A composite device hides its own files. */
function refuse(names: readonly string[], location: string, pattern: RegExp, why: string): void {
  if (names.some((name) => pattern.test(name))) {
    throw new TidelogError('INVALID_OPTIONS', `${JSON.stringify(location)} ${why}`);
  }
}

/** Refuses a far tier that was not closed, because a change to it would drop the near tier's commits. */
export function checkNoUnsentCommits(names: readonly string[], location: string): void {
  const why =
    'may lack commits that its near tier holds. Open it with tieredDevice and that tier, or an ' +
    'empty one if it is lost.';
  refuse(names, location, /^(tier-)+unsent\.tide$/, why);
}

/** Refuses a member of a composite device that cannot be used without the others. */
export function checkWhole(names: readonly string[], location: string): void {
  const why = 'is a shard or a near tier. Open it with the rest, in shardedDevice or tieredDevice.';
  refuse(names, location, /^shard\.tide$|\.tide\.shard$|^near-.*\.(tide|copy|calls)$/, why);
  checkNoUnsentCommits(names, location);
}

/**
 * Removes the stamps of tiered devices. A tiered device hides its own stamp, so one that can be
 * seen belongs to a near tier that is not in use, whose copies the next change will make stale.
 */
export function* removeTierStamps(files: FileChanges, names: readonly string[]): IoTask {
  for (const name of names.filter((each) => /^(tier-)+\d+\.tide$/.test(each))) {
    // Empty it durably first: a crash may undo the removal.
    yield* files.truncate(name, 0);
    yield* files.sync(name);
    yield* files.remove(name);
  }
}

/** The rules for a device that a store or a range cache is opened on. */
export const directoryRules: DirectoryRules = {
  check: checkWhole,
  beforeFirstChange: removeTierStamps,
  otherContents(names) {
    if (holdsAny(RANGE_FILES, names)) {
      return 'a range cache, not a store. Open it with openRangeCache from tidelog/ranges';
    }
    return names.includes('partitions.json')
      ? 'partitions, not a store. Use the tidelog command'
      : undefined;
  },
};
