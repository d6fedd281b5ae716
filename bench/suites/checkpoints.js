import assert from 'node:assert/strict';
import { open } from '../contenders/tidelog.js';
import { seededRandom } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';

export default {
  title: 'Checkpoints: a snapshot, then an incremental after a run of 1% of the keys has changed',
  keys: 1_000_000,
  rounds: 3,
  contenders: ['tidelog'],
  targets: [{ measure: 'incremental ÷ snapshot', of: 'tidelog', below: 5 }],

  async run(_contender, { keys: count, directory }) {
    const store = await open({ path: directory, commitInterval: false });
    const valueOf = valuePool(seededRandom(1));

    // Counts all that reaches the device, the manifest included.
    async function take(type) {
      const before = store.stats().deviceBytesWritten;
      const started = performance.now();
      assert.equal((await store.checkpoint({ type })).type, type);
      return { ms: performance.now() - started, bytes: store.stats().deviceBytesWritten - before };
    }

    for (let i = 0; i < count; i++) store.setSync(keyOf(i), valueOf(i));
    const snapshot = await take('snapshot');
    const first = Math.floor(count / 2);
    for (let i = first; i < first + count / 100; i++) store.setSync(keyOf(i), valueOf(i + 1));
    const incremental = await take('incremental');
    await store.close();
    return {
      snapshot: { value: snapshot.bytes / 1e6, unit: 'MB' },
      'snapshot time': { value: snapshot.ms, unit: 'ms' },
      incremental: { value: incremental.bytes / 1e6, unit: 'MB' },
      'incremental time': { value: incremental.ms, unit: 'ms' },
      'incremental ÷ snapshot': { value: (100 * incremental.bytes) / snapshot.bytes, unit: '%' },
    };
  },
};
