// Runs in a page: queries on IndexedDB, and the browser's own order of keys.

import fc from 'fast-check';
import { compareKeys, open } from 'tidelog';
import { anyKeyPart } from '../../support/key-parts.js';

function compareWithIndexedDb(numRuns: number): number {
  let compared = 0;
  const property = fc.property(anyKeyPart, anyKeyPart, (a, b) => {
    let expected;
    try {
      expected = indexedDB.cmp(a, b);
    } catch {
      return true;
    }
    compared++;
    return compareKeys(a, b) === expected;
  });
  fc.assert(property, { seed: 1, numRuns });
  return compared;
}

async function newest(writes: number) {
  const indexes = { inFolder: ['folder', 'n'] };
  const store = await open<[string, number], any>({
    path: 'queries',
    memorySize: '128 KiB',
    indexes,
  });
  for (let n = 0; n < writes; n++)
    await store.set(['note', n], { folder: n % 7, n, text: '.'.repeat(200) });
  const entries = await store
    .query({ index: 'inFolder', prefix: [3], reverse: true, limit: 3 })
    .toArray();
  const result = {
    keys: entries.map(([key]) => key),
    count: await store.count(),
    runs: store.stats().runs,
  };
  await store.close();
  return result;
}

Object.assign(globalThis, { compareWithIndexedDb, newest });
