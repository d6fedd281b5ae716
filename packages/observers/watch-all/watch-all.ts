import { Observable } from 'rxjs';
import { internalsOf } from '../../core/internal.js';
import { MapWatcher } from './map-watcher.js';
import type { ObservableStore } from '../base/observable-store.js';
import { checkQuery, type Query } from './query.js';

/**
 * The matching entries as a fresh `Map`, first when they have been read and then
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
    const watcher = new MapWatcher(internals, subscriber, prefix, where);
    // Before the listing, or a write that lands during it would be missed.
    const changes = store.changes$.subscribe({
      next(change) {
        try {
          watcher.apply(change);
        } catch (error) {
          subscriber.error(error);
        }
      },
      complete() {
        watcher.publish();
        subscriber.complete();
      },
    });
    subscriber.add(changes);
    subscriber.add(internals.missed$?.subscribe(() => watcher.reload()));
    watcher.list();
  });
}
