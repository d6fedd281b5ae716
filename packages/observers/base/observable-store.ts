import { endWith, ignoreElements, type Observable } from 'rxjs';
import type { Key, Store, TidelogError } from '../../core/index.js';
import { internalsOf } from '../../core/internal.js';

/** What observers and hooks accept: a store from `open`, or from `openShared`. */
export type ObservableStore<K = Key, V = unknown> = Pick<
  Store<K, V>,
  'changes$' | 'events$' | 'get' | 'commit'
>;

/** Emits once, when the store has closed. */
export function whenClosed<K, V>(store: ObservableStore<K, V>): Observable<unknown> {
  return store.events$.pipe(ignoreElements(), endWith(true));
}

/** Whether a call was refused because a store is closing, which ends an observer quietly. */
export function isClosing(error: unknown): boolean {
  return (error as Partial<TidelogError> | undefined)?.code === 'CLOSED';
}

/** False once `close` has been called. */
export function isOpen<K, V>(store: ObservableStore<K, V>): boolean {
  try {
    internalsOf(store).checkOpen();
    return true;
  } catch {
    return false;
  }
}
