import { internalsOf } from '../../core/internal.js';
import type { ObservableStore } from '../observable-store.js';
import { watch } from '../watch.js';
import { useLatest } from './use-latest.js';

/** What {@link useValue} gives. It is the same object until something in it changes. */
export interface ValueResult<V> {
  /** `undefined` while loading, after an error, and if the key is absent. */
  readonly value: V | undefined;
  /** True until the key has been read. */
  readonly loading: boolean;
  /** Why the key cannot be read. */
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
 * A key's value, kept up to date. It is loading while `store` is `undefined`, and on a server.
 * Keys are compared as the store compares them, so bytes may be written inline.
 *
 * @example
 * const { value: user, loading, error } = useValue(store, `user:${id}`);
 * if (error) return <p>{error.message}</p>;
 * return <p>{loading ? 'Loading' : (user?.name ?? 'Nobody')}</p>;
 */
export function useValue<K, V>(
  store: ObservableStore<K, V> | null | undefined,
  key: NoInfer<K>,
): ValueResult<V> {
  return useLatest(
    () => (store ? watch(store, key) : undefined),
    [store, store && identityOf(store, key)],
  );
}
