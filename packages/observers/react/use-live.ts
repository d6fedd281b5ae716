import {
  type DependencyList,
  useEffect,
  useLayoutEffect,
  useMemo,
  useReducer,
  useRef,
} from 'react';
import type { Observable } from 'rxjs';
import type { QueryOptions } from '../../core/index.js';
import type { ObservableStore } from '../base/observable-store.js';
import { drawsFrames } from '../live/flush-queue.js';
import { observeCount, observeEntries } from '../live/live-query.js';
import { liveRead } from '../live/live-read.js';
import type { LiveReader } from '../live/reader.js';
import type { Latest } from './latest.js';
import { identifyQuery } from './query-identity.js';
import { useLatest } from './use-latest.js';
import { type StoreSource, useStore } from './use-store.js';
import type { ValueResult } from './use-value.js';

/** What {@link useLiveQuery} gives. It is the same object until something in it changes. */
export interface LiveQueryResult<K, V> {
  /** In the query's order. Empty while loading and after an error. */
  readonly entries: readonly [K, V][];
  /**
   * While new options or `deps` are loading, the entries that were last rendered from this store.
   * Otherwise `undefined`. Render `previous ?? entries` to keep a list from flickering.
   */
  readonly previous: readonly [K, V][] | undefined;
  /** True until there are entries or an error. */
  readonly loading: boolean;
  /** Why the store cannot be opened or read, or what `where` threw. */
  readonly error: Error | undefined;
}

const NONE: readonly never[] = Object.freeze([]);

/**
 * The entries of `store.query(options)`, kept up to date. If they are in memory, the first render
 * has them. Options are compared by content, except for `where`: list what it uses in `deps`.
 *
 * @example
 * const { entries } = useLiveQuery(store, { index: 'updated', reverse: true, limit: 20 });
 * return entries.map(([id, note]) => <Row key={id} note={note} />);
 */
export function useLiveQuery<K, V>(
  store: StoreSource<K, V>,
  options?: QueryOptions<NoInfer<K>, NoInfer<V>>,
  deps: readonly unknown[] = [],
): LiveQueryResult<K, V> {
  const opened = useStore(store);
  const identity = [identifyQuery(opened.value, options), ...deps];
  const latest = useLive(opened, (each) => observeEntries(each, options, true), identity);
  const previous = usePrevious(opened.value, latest);
  return useMemo(() => {
    const { value: entries = NONE, loading, error } = latest;
    return { entries, previous, loading, error };
  }, [latest, previous]);
}

/**
 * How many entries `store.query(options)` has, kept up to date. It takes what {@link useLiveQuery} does.
 *
 * @example
 * const { value: unread = 0 } = useLiveCount(store, { index: 'unread', equals: true });
 */
export function useLiveCount<K, V>(
  store: StoreSource<K, V>,
  options?: QueryOptions<NoInfer<K>, NoInfer<V>>,
  deps: readonly unknown[] = [],
): ValueResult<number> {
  const opened = useStore(store);
  const identity = [identifyQuery(opened.value, options), ...deps];
  return useLive(opened, (each) => observeCount(each, options, true), identity);
}

/**
 * What a function makes of a store's data, kept up to date as by `liveRead`. List the props and
 * state that the function uses in `deps`.
 *
 * @example
 * const { value: author } = useLiveRead(store, async (read) => {
 *   const note = await read.get(id);
 *   return note && read.get(note.author);
 * }, [id]);
 */
export function useLiveRead<K, V, T>(
  store: StoreSource<K, V>,
  fn: (read: LiveReader<K, V>) => T | PromiseLike<T>,
  deps: readonly unknown[],
): ValueResult<T> {
  return useLive(useStore(store), (each) => liveRead(each, fn), deps ?? []);
}

/** React 18 warns of a layout effect on a server. */
const useEffectBeforePaint = drawsFrames() ? useLayoutEffect : useEffect;

function useLive<K, V, T>(
  opened: Latest<ObservableStore<K, V>>,
  make: (store: ObservableStore<K, V>) => Observable<T>,
  identity: DependencyList,
): Latest<T> {
  const latest = useLatest(opened, make, identity, true);
  // A promise may deliver on the next microtask, but React subscribes only after it has painted.
  // An update from a layout effect makes it subscribe first, even if the update changes nothing.
  const [, subscribeNow] = useReducer(() => undefined, undefined);
  useEffectBeforePaint(() => {
    if (latest.loading) subscribeNow();
  }, [opened.value, ...identity]);
  return latest;
}

/** While loading, the last value that was committed, unless it came from another store. */
function usePrevious<T>(store: unknown, { value, loading }: Latest<T>): T | undefined {
  const committed = useRef<{ store: unknown; value: T | undefined }>(undefined);
  useEffectBeforePaint(() => {
    if (!loading || committed.current?.store !== store) committed.current = { store, value };
  }, [store, value, loading]);
  return loading && committed.current?.store === store ? committed.current?.value : undefined;
}
