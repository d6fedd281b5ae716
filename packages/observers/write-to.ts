import { defer, type OperatorFunction } from 'rxjs';
import type { Write } from '../core/index.js';
import { check, internalsOf } from '../core/internal.js';
import { countSetting, inOrder, MAX_BUFFERED } from './in-order.js';
import type { ObservableStore } from './base/observable-store.js';

/** When {@link writeTo} emits, and its bound. */
export interface WriteToOptions {
  /** Commits, and emits each write only once it is durable. Writes share commits. */
  durable?: boolean | undefined;
  /** The most writes taken in and not yet emitted. One more gives `LAGGING`. Default: 100,000. */
  maxBuffered?: number | undefined;
}

/**
 * Hands each write of a stream to the store as it comes, and emits it once applied, in order.
 * An array of writes is one batch. A write that has been handed over is not taken back by an error or by
 * unsubscribing.
 *
 * @example
 * readings$
 *   .pipe(
 *     map(({ sensor, celsius }) => ({ type: 'set' as const, key: sensor, value: celsius })),
 *     writeTo(store, { durable: true }),
 *   )
 *   .subscribe(({ key }) => acknowledge(key));
 */
export function writeTo<K, V, W extends Write<K, V> | readonly Write<K, V>[] = Write<K, V>>(
  store: ObservableStore<K, V>,
  options?: WriteToOptions,
): OperatorFunction<W, W> {
  return (writes$) =>
    defer(() => {
      const shape = { durable: check.choice(true, false), maxBuffered: countSetting() };
      const { durable, maxBuffered = MAX_BUFFERED } = check.checkOptions('writeTo', shape, options);
      const internals = internalsOf(store);
      internals.checkOpen();
      const start = (write: W): Promise<W> => {
        const applied = internals.write(Array.isArray(write) ? write : [write]);
        // Asked for at once, so that a `close` that comes next waits for it.
        const done: Promise<unknown> = durable ? Promise.all([applied, store.commit()]) : applied;
        return done.then(() => write);
      };
      return inOrder(store, writes$, {
        name: 'writeTo',
        start,
        concurrency: Infinity,
        maxBuffered,
      });
    });
}
