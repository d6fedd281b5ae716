import { Observable } from 'rxjs';
import { internalsOf } from '../core/internal.js';
import { LiveQuery } from './live-query.js';
import type { ObservableStore } from './observable-store.js';
import { checkQuery, type Query } from './query.js';

/**
 * A live query: the matching entries as a fresh `Map`, first when they have been read and then
 * whenever they change, at most once in a turn of the event loop. It never shows half a batch.
 * When the store closes it gives any change still unshown, and completes.
 *
 * @example
 * watchAll(store, { prefix: 'todo:', where: (todo) => !todo.done }).subscribe((open) =>
 *   console.log(`${open.size} to do`),
 * );
 */
export function watchAll<K, V>(
  store: ObservableStore<K, V>,
  query?: Query<K, V>,
): Observable<ReadonlyMap<K, V>> {
  return new Observable((subscriber) => {
    const internals = internalsOf(store);
    const { prefix, where } = checkQuery('watchAll', query);
    internals.checkOpen();
    const live = new LiveQuery(internals, subscriber, prefix, where);
    // Before the listing, or a write that lands during it would be missed.
    const changes = store.changes$.subscribe({
      next(change) {
        try {
          live.apply(change);
        } catch (error) {
          subscriber.error(error);
        }
      },
      complete() {
        live.publish();
        subscriber.complete();
      },
    });
    subscriber.add(changes);
    live.list();
  });
}
