import { defer, type OperatorFunction } from 'rxjs';
import { check, internalsOf } from '../core/internal.js';
import { countSetting, inOrder, MAX_BUFFERED } from './in-order.js';
import type { ObservableStore } from './base/observable-store.js';

/** The bounds of {@link readFrom}. */
export interface ReadFromOptions {
  /** The most reads under way, or done and waiting for an earlier one. Default: 64. */
  concurrency?: number | undefined;
  /** The most keys taken in and not yet answered. One more gives `LAGGING`. Default: 100,000. */
  maxBuffered?: number | undefined;
}

/**
 * Reads each key of a stream, several at a time, and emits `[key, value]` in input order.
 *
 * @example
 * from(['ada', 'grace'])
 *   .pipe(readFrom(users))
 *   .subscribe(([id, user]) => console.log(id, user?.name));
 */
export function readFrom<K, V>(
  store: ObservableStore<K, V>,
  options?: ReadFromOptions,
): OperatorFunction<K, [K, V | undefined]> {
  return (keys$) =>
    defer(() => {
      const shape = { concurrency: countSetting(), maxBuffered: countSetting() };
      const given = check.checkOptions('readFrom', shape, options);
      const internals = internalsOf(store);
      internals.checkOpen();
      return inOrder(store, keys$, {
        name: 'readFrom',
        start: (key) => store.get(key).then((value): [K, V | undefined] => [key, value]),
        prefetch: (keys) => internals.prefetch?.(keys),
        concurrency: given.concurrency ?? 64,
        maxBuffered: given.maxBuffered ?? MAX_BUFFERED,
      });
    });
}
