import { open } from 'tidelog';
import { fill } from './load.js';
import { addFirstNotes } from './notes.js';

/** Far below the default, so that the log outgrows it within seconds. */
export const MEMORY_BYTES = 2 * 2 ** 20;

/** Opens the page's store, and gives it something to show on the first visit. */
export async function openDemoStore() {
  const store = await open({
    path: 'tidelog-demo',
    memorySize: MEMORY_BYTES,
    pageSize: '32 KiB',
    segmentSize: '1 MiB',
    mutableFraction: 0.5,
    // A commit freezes the whole log, so frequent ones would leave little mutable to look at.
    commitInterval: '10s',
    // The keys are a fixed set, so compaction holds the log to about twice their size.
    compaction: { maxGarbageRatio: 0.5, keepRecent: 0 },
  });
  if (store.stats().liveBytes === 0) {
    await addFirstNotes(store);
    await fill(store);
  }
  return store;
}
