import { MUST_WAIT, type MustWait } from '../api/internals.js';
import { realTime } from '../runtime/event-loop.js';

/** A read from the system's cache takes a few microseconds. Time beyond this counts as slow. */
const QUICK_MS = 0.03;
/** So much slow time, less what quick reads have earned back, ends the blocking for a while. */
const MAX_SLOW_MS = 4;
/** The back-off starts short, as a garbage collection looks like a slow read, and then doubles. */
const MIN_BACK_OFF_MS = 100;
const MAX_BACK_OFF_MS = 1000;
/** So many reads without a back-off show that the device is not slow. */
const READS_TO_RECOVER = 1000;

/**
 * Decides whether an awaited call may read the device by blocking. While the system has the files
 * cached, that costs a tenth as much as the thread pool. On a slow disk, one read a second finds out.
 */
export class QuickReads {
  private slowMs = 0;
  private resumeAt = 0;
  private backOffMs = 0;
  private readsSinceBackOff = 0;

  /** Runs work that reads by blocking, or gives `MUST_WAIT` if reads have been slow. */
  attempt<R>(work: () => R): R | MustWait {
    const startedAt = realTime();
    if (startedAt < this.resumeAt) return MUST_WAIT;
    try {
      return work();
    } finally {
      const now = realTime();
      this.slowMs = Math.max(0, this.slowMs + now - startedAt - QUICK_MS);
      this.readsSinceBackOff++;
      if (this.slowMs > MAX_SLOW_MS) this.backOff(now);
    }
  }

  private backOff(now: number): void {
    const doubled = this.readsSinceBackOff < READS_TO_RECOVER ? 2 * this.backOffMs : 0;
    this.backOffMs = Math.min(MAX_BACK_OFF_MS, Math.max(MIN_BACK_OFF_MS, doubled));
    this.resumeAt = now + this.backOffMs;
    this.slowMs = this.readsSinceBackOff = 0;
  }
}
