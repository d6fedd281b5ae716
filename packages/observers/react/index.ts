export { type EntriesResult, useEntries } from './use-entries.js';
export { type LiveQueryResult, useLiveCount, useLiveQuery, useLiveRead } from './use-live.js';
export type { StoreSource } from './use-store.js';
export { useValue, type ValueResult } from './use-value.js';
