import {
  catchError,
  defer,
  EMPTY,
  exhaustMap,
  throwError,
  interval,
  map,
  type Observable,
  startWith,
  takeUntil,
} from 'rxjs';
import type { Duration, Stats, Store } from '../core/index.js';
import { check, internalsOf } from '../core/internal.js';
import { isClosing, type ObservableStore, whenClosed } from './base/observable-store.js';

/** A store's {@link Stats}, and the rates of its counts since the sample before. */
export interface Metrics extends Stats {
  /** The rate of {@link Stats.reads}. */
  readsPerSecond: number;
  /** The rate of {@link Stats.writes}. */
  writesPerSecond: number;
  /** The rate of {@link Stats.commits}. */
  commitsPerSecond: number;
  /** The rate of {@link Stats.deviceReads}. */
  deviceReadsPerSecond: number;
  /** The rate of {@link Stats.deviceBytesWritten}. */
  deviceBytesWrittenPerSecond: number;
}

/** How often {@link metrics} samples. */
export interface MetricsOptions {
  /** Default: 1 s. */
  interval?: Duration | undefined;
}

/**
 * A store's sizes and rates: at once, with rates of 0, and then at each interval.
 *
 * @example
 * metrics(store, { interval: '5s' }).subscribe(({ writesPerSecond, logBytes }) =>
 *   console.log(writesPerSecond, logBytes),
 * );
 */
export function metrics<K, V>(
  store: ObservableStore<K, V>,
  options?: MetricsOptions,
): Observable<Metrics> {
  return defer(() => {
    const given = check.checkOptions('metrics', { interval: check.durationSetting }, options);
    const intervalMs = given.interval ?? 1000;
    const internals = internalsOf(store);
    internals.checkOpen();
    const { scheduler, fetchStats } = internals;
    let last: { time: number; stats: Stats } | undefined;

    function sample(stats: Stats): Metrics {
      const time = scheduler.now();
      const before = last ?? { time, stats };
      last = { time, stats };
      // Timers run late under load, and a wall clock may be set back.
      const elapsedMs = time > before.time ? time - before.time : intervalMs;
      // The counts of a shared store start again with each owner.
      const rate = (count: keyof Stats): number =>
        (Math.max(0, stats[count] - before.stats[count]) * 1000) / elapsedMs;
      return {
        ...stats,
        readsPerSecond: rate('reads'),
        writesPerSecond: rate('writes'),
        commitsPerSecond: rate('commits'),
        deviceReadsPerSecond: rate('deviceReads'),
        deviceBytesWrittenPerSecond: rate('deviceBytesWritten'),
      };
    }

    const ticks$ = interval(intervalMs, scheduler).pipe(startWith(0));
    const stats$ = fetchStats
      ? ticks$.pipe(exhaustMap(() => fetchStats()))
      : ticks$.pipe(map(() => (store as Store<K, V>).stats()));
    return stats$.pipe(
      map(sample),
      catchError((error: unknown) => (isClosing(error) ? EMPTY : throwError(() => error))),
      takeUntil(whenClosed(store)),
    );
  });
}
