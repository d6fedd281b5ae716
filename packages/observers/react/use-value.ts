import { internalsOf } from '../../core/internal.js';
import type { ObservableStore } from '../base/observable-store.js';
import { watch } from '../watch.js';
import { useLatest } from './use-latest.js';
import { type StoreSource, useStore } from './use-store.js';

/** What a hook with one value gives. It is the same object until something in it changes. */
export interface ValueResult<V> {
  /** `undefined` while loading, after an error, and if a key is absent. */
  readonly value: V | undefined;
  /** True until there is a value or an error. */
  readonly loading: boolean;
  /** Why the store cannot be opened or read. */
  readonly error: Error | undefined;
}

const INVALID = Symbol('invalid');

/** All invalid keys are alike, or one written inline would fail anew with every render. */
function identityOf<K, V>(store: ObservableStore<K, V>, key: K): unknown {
  try {
    const id = internalsOf(store).identify(key);
    return ['string', 'number', 'bigint'].includes(typeof id) ? id : INVALID;
  } catch {
    return INVALID;
  }
}

/**
 * A key's value, kept up to date. It is loading until there is a store, and on a server.
 * Keys are compared as the store compares them, so bytes may be written inline.
 *
 * @example
 * const { value: user, loading, error } = useValue(store, `user:${id}`);
 * if (error) return <p>{error.message}</p>;
 * return <p>{loading ? 'Loading' : (user?.name ?? 'Nobody')}</p>;
 */
export function useValue<K, V>(store: StoreSource<K, V>, key: NoInfer<K>): ValueResult<V> {
  const opened = useStore(store);
  return useLatest(opened, (each) => watch(each, key), [
    opened.value && identityOf(opened.value, key),
  ]);
}
