import type { QueryOptions, Selection } from '../../core/index.js';
import { checkIterable, type QueryAccess } from '../../core/internal.js';
import type { KeySnapshot } from './key-source.js';
import type { ReadRun } from './read-run.js';
import { ReadSelection } from './read-selection.js';
import type { SourceCache } from './source-cache.js';

/** What a `liveRead` function reads with. Values are shared between runs: treat them as read-only. */
export interface LiveReader<K, V> {
  /** The key's value, or `undefined` if it is absent. */
  get(this: void, key: K): Promise<V | undefined>;
  /** The values of several keys, in order. */
  getMany(this: void, keys: Iterable<K>): Promise<(V | undefined)[]>;
  /** Whether the key is present. A new value for it does not run the function again. */
  has(this: void, key: K): Promise<boolean>;
  /** As `store.query`. If `toArraySync` has to wait, the function is run again once it need not. */
  query(this: void, options?: QueryOptions<K, V>): Omit<Selection<K, V>, 'delete'>;
}

/** The reader for one run. */
export function createReader<K, V>(
  queries: QueryAccess<K, V>,
  sources: SourceCache<K, V>,
  run: ReadRun<K, V>,
): LiveReader<K, V> {
  const readKey = <T>(key: K, pick: (value: V | undefined) => T): Promise<T> =>
    run.read<KeySnapshot<V>, T>(() => {
      const source = sources.forKey(key);
      return {
        source,
        id: source.id,
        answer: ({ value }) => ({ value: pick(value), fingerprint: [pick(value)] }),
      };
    });
  const get = (key: K): Promise<V | undefined> => readKey(key, (value) => value);

  return {
    get,
    has: (key) => readKey(key, (value) => value !== undefined),
    getMany: async (keys) => Promise.all(Array.from(checkIterable(keys, 'The keys'), get)),
    query: (options) => new ReadSelection(queries, sources, run, options),
  };
}
