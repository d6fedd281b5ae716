// When a store commits without being asked: after writes, and to retry after a failure.

import {
  defer,
  EMPTY,
  filter,
  interval,
  merge,
  type Observable,
  race,
  type SchedulerLike,
  startWith,
  switchMap,
  take,
  takeUntil,
  tap,
  timer,
} from 'rxjs';
import type { Files } from '../storage/files.js';
import type { Inbox } from './messages.js';

/** The wait before the first retry. It doubles with each one that fails. */
export const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 1000;

/** How often the load is sampled while there is something to commit. */
const SAMPLE_MS = 10;
/** With more writes than this in a sample, they are not one edit and more are likely to follow. */
const BUSY_WRITES = 100;
/** The most that one sample adds to the load, so that an edit may be several writes. */
const EDIT_LOAD = 3;
/** The load drains at a little more than ten edits a second. */
const DRAIN_PER_MS = 0.04;
const LIGHT_LOAD = 10;
/** This bounds how long a store takes to see that a heavy load has ended: a quarter of a second. */
const MAX_LOAD = 20;

/** Tells a light load of writes from a sustained one, as a leaky bucket does. */
export class WriteLoad {
  private load = 0;
  private drainedAt: number;
  private sampledAt = 0;
  private writesSeen = 0;
  private isFirstSample = true;

  /** @param writes Counts the store's writes. */
  constructor(
    private readonly writes: () => number,
    private readonly clock: Pick<SchedulerLike, 'now'>,
  ) {
    this.drainedAt = clock.now();
  }

  /** Call this at the first change after a commit. */
  startSampling(): void {
    this.sampledAt = this.clock.now();
    this.writesSeen = this.writes();
    this.isFirstSample = true;
  }

  /** Takes a sample, and says whether the load is light. */
  isLight(): boolean {
    const now = this.clock.now();
    const writes = this.writes() - this.writesSeen;
    const isBusy = writes > BUSY_WRITES;
    // A first sample counts in full, which limits the rate of commits whatever causes them.
    let added = this.isFirstSample ? EDIT_LOAD : Math.min(writes, EDIT_LOAD);
    // A busy caller may have kept the timer waiting for the time of many samples.
    if (isBusy) added *= Math.max(1, (now - this.sampledAt) / SAMPLE_MS);
    const drained = Math.max(0, now - this.drainedAt) * DRAIN_PER_MS;
    this.load = Math.min(MAX_LOAD, Math.max(0, this.load - drained) + added);
    this.drainedAt = this.sampledAt = now;
    this.writesSeen += writes;
    this.isFirstSample = false;
    return !isBusy && this.load <= LIGHT_LOAD;
  }
}

/** What decides when commits are due. */
export interface CommitSchedule {
  readonly scheduler: SchedulerLike;
  readonly intervalMs: number | false;
  /** If given, a commit comes before the interval is over when the load is light. */
  readonly load?: WriteLoad | undefined;
}

/** Emits when changes have waited long enough to be committed. */
export function commitsDue(
  on: Inbox,
  { scheduler, intervalMs, load }: CommitSchedule,
): Observable<unknown> {
  if (intervalMs === false) return EMPTY;
  const late$ = timer(intervalMs, scheduler);
  const early$ = load && interval(SAMPLE_MS, scheduler).pipe(filter(() => load.isLight()));
  const due$ = early$ ? race(late$, early$).pipe(take(1)) : late$;
  return on('dirtied').pipe(
    tap(() => load?.startSampling()),
    switchMap(() => due$.pipe(takeUntil(on('marked')))),
  );
}

/** Emits when it is time to see whether a transient failure has passed. */
export function retriesDue(on: Inbox, files: Files, scheduler: SchedulerLike): Observable<unknown> {
  return defer(() => {
    let retries = 0;
    const nextDelayMs = (): number => Math.min(LONGEST_RETRY_MS, FIRST_RETRY_MS * 2 ** retries++);
    return merge(on('failed'), on('resumed').pipe(tap(() => (retries = 0)))).pipe(
      // The store may have opened with a failure.
      startWith(undefined),
      switchMap(() =>
        files.failure && !files.isPermanent ? timer(nextDelayMs(), scheduler) : EMPTY,
      ),
    );
  });
}
