import type { IoTask } from '../runtime/io-task.js';

interface Changes {
  truncate(name: string, size: number): IoTask;
  sync(name: string): IoTask;
  remove(name: string): IoTask;
}

/** Whether a file is the stamp of a tiered device, at any depth. */
export const isTierStamp = (name: string): boolean => /^(tier-)+\d+\.tide$/.test(name);

/**
 * Call this before changing a device's files. A tiered device hides its own stamp, so one that can
 * be seen vouches for a near tier that is not in use, and is about to be stale.
 */
export function* disownTiers(files: Changes, names: readonly string[]): IoTask {
  for (const name of names.filter(isTierStamp)) {
    // A removal that was never synced could come undone, unseen by the next owner.
    yield* files.truncate(name, 0);
    yield* files.sync(name);
    yield* files.remove(name);
  }
}
