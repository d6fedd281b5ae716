import { useSyncExternalStore } from 'react';
import type { Key } from '../../core/index.js';
import { check } from '../../core/internal.js';
import type { ObservableStore } from '../base/observable-store.js';
import { failed, type Latest, LOADING } from './latest.js';

/** What a hook reads from: a store, a promise of one that is made outside the render, or none yet. */
export type StoreSource<K = Key, V = unknown> =
  ObservableStore<K, V> | PromiseLike<ObservableStore<K, V>> | null | undefined;

/** The outcome of a promise, in the form that `useSyncExternalStore` takes. */
class PromiseState {
  private latest: Latest<unknown> = LOADING;
  private readonly listeners = new Set<() => void>();

  constructor(promise: PromiseLike<unknown> | undefined) {
    promise?.then(
      (value) => this.show({ value, loading: false, error: undefined }),
      (error) => this.show(failed(error)),
    );
  }

  readonly getSnapshot = (): Latest<unknown> => this.latest;

  readonly subscribe = (notify: () => void): (() => void) => {
    this.listeners.add(notify);
    return () => this.listeners.delete(notify);
  };

  private show(latest: Latest<unknown>): void {
    this.latest = latest;
    for (const notify of [...this.listeners]) notify();
  }
}

const NO_PROMISE = new PromiseState(undefined);

/** Shared by all components, so that those which mount later have the store in their first render. */
const states = new WeakMap<PromiseLike<unknown>, PromiseState>();

function stateOf(promise: PromiseLike<unknown>): PromiseState {
  if (!states.has(promise)) states.set(promise, new PromiseState(promise));
  return states.get(promise)!;
}

/** The store, once there is one, or why its promise was rejected. */
export function useStore<K, V>(source: StoreSource<K, V>): Latest<ObservableStore<K, V>> {
  const isPromise = check.hasMethods(source, ['then']);
  const { subscribe, getSnapshot } = isPromise
    ? stateOf(source as PromiseLike<unknown>)
    : NO_PROMISE;
  const awaited = useSyncExternalStore(subscribe, getSnapshot, () => LOADING);
  const opened = isPromise ? awaited : { value: source, loading: !source, error: undefined };
  return opened as Latest<ObservableStore<K, V>>;
}
