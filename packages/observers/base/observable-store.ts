import type { Key, Store } from '../../core/index.js';

/** What observers and hooks accept: a store from `open`, or from `openShared`. */
export type ObservableStore<K = Key, V = unknown> = Pick<
  Store<K, V>,
  'changes$' | 'events$' | 'get' | 'commit'
>;
