import { useMemo, useRef } from 'react';
import { checkQuery, passes, type Query } from '../watch-all/query.js';
import { watchAll } from '../watch-all/watch-all.js';
import { failed, type Latest } from './latest.js';
import { identifyQuery } from './query-identity.js';
import { useLatest } from './use-latest.js';
import { type StoreSource, useStore } from './use-store.js';

/** What {@link useEntries} gives. It is the same object until something in it changes. */
export interface EntriesResult<K, V> {
  /** Empty while loading and after an error. */
  readonly entries: ReadonlyMap<K, V>;
  /** True until the entries have been read. */
  readonly loading: boolean;
  /** Why the entries cannot be read, or what `where` threw. */
  readonly error: Error | undefined;
}

const NONE: ReadonlyMap<never, never> = new Map<never, never>();

function attempt<T>(work: () => T): Latest<T> {
  try {
    return { value: work(), loading: false, error: undefined };
  } catch (error) {
    return failed(error);
  }
}

function select<K, V>(
  all: Latest<ReadonlyMap<K, V>>,
  where: Query<K, V>['where'],
): Latest<ReadonlyMap<K, V>> {
  const { value: entries } = all;
  if (!entries || !where) return all;
  return attempt(() => new Map([...entries].filter(([key, value]) => passes(where, value, key))));
}

function isSame<K, V>(a: EntriesResult<K, V>, b: EntriesResult<K, V>): boolean {
  if (a.loading !== b.loading || a.error?.message !== b.error?.message) return false;
  if (a.entries === b.entries) return true;
  if (a.entries.size !== b.entries.size) return false;
  return [...a.entries].every(([key, value]) => Object.is(value, b.entries.get(key)));
}

/**
 * The entries that match a query, kept up to date. It is loading until there is a store, and
 * on a server. It holds every entry with the prefix and runs `where` as it renders, so `where` may
 * be written inline and use props and state.
 *
 * @example
 * const { entries } = useEntries(store, { prefix: 'todo:', where: (todo) => todo.owner === me });
 * return [...entries].map(([key, todo]) => <li key={key}>{todo.title}</li>);
 */
export function useEntries<K, V>(
  store: StoreSource<K, V>,
  query?: Query<K, V>,
): EntriesResult<K, V> {
  const checked = attempt(() => checkQuery('useEntries', query));
  const { prefix, where } = checked.value ?? {};
  const opened = useStore(checked.error ? undefined : store);
  const identity = identifyQuery(opened.value, { prefix });
  const all = useLatest(opened, (each) => watchAll(each, { prefix }), [identity]);
  const selected = useMemo(() => select(all, where), [all, where]);
  const {
    value: entries = NONE,
    loading,
    error,
  } = checked.error ? failed(checked.error) : selected;
  // An equal result keeps its identity, or an effect that depends on it would run at every render.
  const last = useRef<EntriesResult<K, V>>(undefined);
  const result = { entries, loading, error };
  if (!last.current || !isSame(last.current, result)) last.current = result;
  return last.current;
}
