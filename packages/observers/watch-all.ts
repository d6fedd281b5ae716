import { Observable } from 'rxjs';
import { check, hooksOf, type PrefixOptions, type Store } from '../core/index.js';
import { LiveQuery } from './live-query.js';

/** Which entries a live query holds. With neither option, all of them. */
export interface Query<K, V> extends PrefixOptions {
  /** Keeps the entries for which it is true. It must depend on nothing but its arguments. */
  where?: ((value: V, key: K) => unknown) | undefined;
}

/** Checks a query, and gives a copy of it. */
export function checkQuery<K, V>(what: string, query: Query<K, V> | undefined): Query<K, V> {
  const prefix = check.setting<string | Uint8Array>('a string or a Uint8Array', (given) => {
    if (typeof given === 'string') return given;
    const isBytes = Object.prototype.toString.call(given) === '[object Uint8Array]';
    return isBytes ? new Uint8Array(given as Uint8Array) : undefined;
  });
  const where = check.functionSetting<Query<K, V>['where']>();
  return check.checkOptions(what, { prefix, where }, query);
}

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
  store: Store<K, V>,
  query?: Query<K, V>,
): Observable<ReadonlyMap<K, V>> {
  return new Observable((subscriber) => {
    const hooks = hooksOf(store);
    const { prefix, where } = checkQuery('watchAll', query);
    hooks.checkOpen();
    const live = new LiveQuery(hooks, subscriber, prefix, where);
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
