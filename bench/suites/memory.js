import assert from 'node:assert/strict';
import { foldSample } from '../data/checksum.js';
import { keyOf } from '../data/records.js';

const LOOPS = {
  setSync(store, count) {
    for (let i = 0; i < count; i++) store.setSync(keyOf(i), valueOf(i));
  },
  async 'await set'(store, count) {
    for (let i = 0; i < count; i++) await store.set(keyOf(i), valueOf(i));
  },
};

export default {
  title: "Memory: the whole process, loading 16-byte keys and 100-byte values into '32 MiB'",
  keys: 3_000_000,
  rounds: 3,
  contenders: Object.keys(LOOPS),
  targets: Object.keys(LOOPS).map((of) => ({ measure: 'peak RSS', of, below: 250 })),

  async run(contender, { keys: count, directory }) {
    const { open } = await import('../contenders/tidelog.js');
    const store = await open({ path: directory, memorySize: '32 MiB' });
    await LOOPS[contender](store, count);
    await store.commit();

    const checksum = await foldSample(0, count, (i) => store.get(keyOf(i)));
    assert.equal(checksum, await foldSample(0, count, valueOf), 'The store read other values.');
    await store.close();
    // The kernel's own high-water mark, in KiB: a timer could not sample a loop that never yields.
    const peakBytes = process.resourceUsage().maxRSS * 1024;
    return { 'peak RSS': { value: peakBytes / 1e6, unit: 'MB', checksum } };
  },
};

// Made as they are needed: prepared records would count towards the peak.
function valueOf(number) {
  return String(number).padEnd(100, '.');
}
