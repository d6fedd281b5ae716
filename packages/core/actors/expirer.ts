import { filter, from, map, type SchedulerLike, switchMap, tap, timer } from 'rxjs';
import { coalesce } from '../runtime/coalesce.js';
import type { Actor, Message } from './messages.js';

/** What the expirer works with. */
export interface ExpirerDeps {
  readonly scheduler: SchedulerLike;
  /** Expires the keys whose time has come, and gives the next key's time, or `Infinity`. */
  readonly expireDue: () => Promise<number>;
}

/** Keys that expire close together are dealt with in one sweep. */
const MIN_DELAY_MS = 50;
/** After a sweep has failed. */
const RETRY_MS = 1000;

/**
 * With `expireOnTime`, expires keys that nobody reads. It has one timer, for the earliest time that
 * it knows of: that of a new write, or the next in the tree of expiry times.
 */
export function expirer({ scheduler, expireDue }: ExpirerDeps): Actor {
  return (on) => {
    let earliest = Infinity;
    const sweep = (): Promise<number> => expireDue().catch(() => scheduler.now() + RETRY_MS);
    return on('expiryDue').pipe(
      filter(({ time }) => time < earliest),
      tap(({ time }) => (earliest = time)),
      switchMap(({ time }) => timer(Math.max(MIN_DELAY_MS, time - scheduler.now()), scheduler)),
      tap(() => (earliest = Infinity)),
      // A sweep runs operations, so it starts only once the mailbox has drained.
      coalesce(
        (waiting) => waiting,
        () => from(Promise.resolve().then(sweep)),
      ),
      map((time): Message => ({ type: 'expiryDue', time })),
    );
  };
}
