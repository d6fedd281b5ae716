import { MUST_WAIT, type MustWait } from '../api/internals.js';
import { realTime } from '../runtime/event-loop.js';

/** A read from the system's cache takes a few microseconds. Time beyond this counts as slow. */
const QUICK_MS = 0.03;
/** So much slow time, less what quick reads have earned back, ends the blocking for a while. */
const MAX_SLOW_MS = 4;
const BACK_OFF_MS = 1000;

/**
 * Decides whether an awaited call may read the device by blocking. While the system has the files
 * cached, that costs a tenth as much as the thread pool. On a slow disk, one read a second finds out.
 */
export class QuickReads {
  private slowMs = 0;
  private resumeAt = 0;

  /** Runs work that reads by blocking, or gives `MUST_WAIT` if reads have been slow. */
  attempt<R>(work: () => R): R | MustWait {
    const startedAt = realTime();
    if (startedAt < this.resumeAt) return MUST_WAIT;
    try {
      return work();
    } finally {
      const now = realTime();
      this.slowMs = Math.max(0, this.slowMs + now - startedAt - QUICK_MS);
      if (this.slowMs > MAX_SLOW_MS) {
        this.slowMs = 0;
        this.resumeAt = now + BACK_OFF_MS;
      }
    }
  }
}
