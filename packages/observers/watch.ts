import { distinctUntilChanged, Observable } from 'rxjs';
import { internalsOf } from '../core/internal.js';
import { DeadlineTimer } from './base/deadline-timer.js';
import type { ObservableStore } from './base/observable-store.js';

/**
 * A key's value now, and then after each change. `undefined` means absent, and does not come twice
 * in a row. Completes when the store closes.
 *
 * @example
 * watch(store, 'theme').subscribe((theme) => paint(theme ?? 'light'));
 */
export function watch<K, V>(
  store: ObservableStore<K, V>,
  key: NoInfer<K>,
): Observable<V | undefined> {
  return new Observable<V | undefined>((subscriber) => {
    const internals = internalsOf(store);
    const expiry = new DeadlineTimer(internals.scheduler, () => subscriber.next(undefined));
    subscriber.add(() => expiry.set(Infinity));
    return internals.observe(key).subscribe({
      next(stored) {
        if (subscriber.closed) return;
        expiry.set(stored?.expiresAt ?? Infinity);
        subscriber.next(stored?.value);
      },
      error: (error) => subscriber.error(error),
      complete: () => subscriber.complete(),
    });
  }).pipe(distinctUntilChanged((before, now) => before === undefined && now === undefined));
}
