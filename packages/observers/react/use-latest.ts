import { useMemo, useSyncExternalStore } from 'react';
import type { Observable } from 'rxjs';
import { messageOf } from '../../core/internal.js';

/** What a stream has last said. */
export interface Latest<T> {
  readonly value: T | undefined;
  readonly loading: boolean;
  readonly error: Error | undefined;
}

const LOADING: Latest<never> = Object.freeze({ value: undefined, loading: true, error: undefined });
const loading = (): Latest<never> => LOADING;

/** The state after a failure. Whatever was thrown, its `error` is an `Error`. */
export function failed(cause: unknown): Latest<never> {
  const error = cause instanceof Error ? cause : new Error(messageOf(cause), { cause });
  return { value: undefined, loading: false, error };
}

function externalStore<T>(stream$: Observable<T> | undefined): {
  subscribe: (notify: () => void) => () => void;
  read: () => Latest<T>;
} {
  let latest: Latest<T> = LOADING;
  return {
    read: () => latest,
    subscribe(notify) {
      const show = (next: Latest<T>): void => {
        latest = next;
        notify();
      };
      const subscription = stream$?.subscribe({
        next(value) {
          if (!latest.loading && !latest.error && Object.is(value, latest.value)) return;
          show({ value, loading: false, error: undefined });
        },
        error: (error) => show(failed(error)),
      });
      return () => subscription?.unsubscribe();
    },
  };
}

/**
 * Follows the stream that `make` gives, and starts afresh, as loading, when `identity` changes.
 * Nothing is subscribed during a render, so a server and an abandoned render leave nothing behind.
 */
export function useLatest<T>(
  make: () => Observable<T> | undefined,
  identity: unknown[],
): Latest<T> {
  const { subscribe, read } = useMemo(() => externalStore(make()), identity);
  return useSyncExternalStore(subscribe, read, loading);
}
