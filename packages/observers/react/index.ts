export { type EntriesResult, useEntries } from './use-entries.js';
export { useValue, type ValueResult } from './use-value.js';
