import { type DependencyList, useMemo, useSyncExternalStore } from 'react';
import { NEVER, type Observable } from 'rxjs';
import { type Latest, LatestValue, LOADING } from './latest.js';

/**
 * Follows the stream that `make` gives for a store, and starts again when the store or `identity`
 * changes. A store that has failed to open is the result's error.
 */
export function useLatest<Store, T>(
  opened: Latest<Store>,
  make: (store: Store) => Observable<T>,
  identity: DependencyList,
  startsInRender = false,
): Latest<T> {
  const { value: store, error } = opened;
  const source = useMemo(
    () => (store ? new LatestValue(make(store), startsInRender) : new LatestValue(NEVER, false)),
    // React would take a longer list that starts with the same items for an equal one.
    [store, identity.length, ...identity],
  );
  const latest = useSyncExternalStore<Latest<T>>(
    source.subscribe,
    source.getSnapshot,
    () => LOADING,
  );
  if (!latest.loading) source.markRendered();
  return error ? (opened as Latest<never>) : latest;
}
