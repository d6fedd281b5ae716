import { endWith, ignoreElements, type Observable } from 'rxjs';
import type { TidelogError } from '../../core/index.js';
import type { ObservableStore } from './observable-store.js';

/** Emits once, when the store has closed. */
export function whenClosed<K, V>(store: ObservableStore<K, V>): Observable<unknown> {
  return store.events$.pipe(ignoreElements(), endWith(true));
}

/** Whether a call was refused because the store is closing, which ends an observer quietly. */
export function isClosing(error: unknown): boolean {
  return (error as Partial<TidelogError> | undefined)?.code === 'CLOSED';
}
