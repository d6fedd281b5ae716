import assert from 'node:assert/strict';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { foldSample } from '../data/checksum.js';
import { seededRandom, uniformPicks } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';
import { ENTRY_BYTES, SMALL } from '../data/sizes.js';
import { meteredDevice } from '../harness/disk.js';

const PASSES = 10;
const DISK = 'peak disk less two segments';
const DELAY = 'p99 event loop delay';

export default {
  title:
    'Overwrites: 40 MB of keys and values, written over ten times at random in 4 MiB of memory',
  keys: 345_000,
  rounds: 3,
  contenders: ['setSync', 'await set'],
  targets: [
    { measure: DISK, of: 'setSync', below: 3 },
    { measure: DISK, of: 'await set', below: 3 },
    { measure: DELAY, of: 'await set', below: 10 },
  ],

  async run(contender, { keys: count, directory }) {
    const { open } = await import('../contenders/tidelog.js');
    const { device, meter } = meteredDevice(directory);
    const store = await open({ device, ...SMALL });
    const random = seededRandom(1);
    const valueOf = valuePool(random);
    const keys = Array.from({ length: count }, (_, i) => keyOf(i));
    const picks = uniformPicks(count * PASSES, count, random);
    for (let i = 0; i < count; i++) store.setSync(keys[i], valueOf(0));
    await store.commit();

    const isAwaited = contender === 'await set';
    const loadedBytes = store.stats().deviceBytesWritten;
    const delay = monitorEventLoopDelay({ resolution: 1 });
    globalThis.gc();
    delay.enable();
    const started = performance.now();
    for (let i = 0; i < picks.length; i++) {
      if (isAwaited) await store.set(keys[picks[i]], valueOf(i));
      else store.setSync(keys[picks[i]], valueOf(i));
    }
    await store.commit();
    const elapsedMs = performance.now() - started;
    delay.disable();
    const writtenBytes = store.stats().deviceBytesWritten - loadedBytes;

    const lastWrite = new Uint32Array(count);
    picks.forEach((pick, i) => (lastWrite[pick] = i));
    const checksum = await foldSample(0, count, (i) => store.get(keys[i]));
    const expected = await foldSample(0, count, (i) => valueOf(lastWrite[i]));
    assert.equal(checksum, expected, 'The store read other values.');
    await store.close();

    const beyondSegments = Math.max(0, meter.peakBytes - 2 * SMALL.segmentSize);
    return {
      writes: { value: picks.length / elapsedMs / 1000, unit: 'M/s', checksum },
      [DISK]: { value: beyondSegments / (count * ENTRY_BYTES), unit: '× live' },
      'write amplification': { value: writtenBytes / (picks.length * ENTRY_BYTES), unit: '×' },
      ...(isAwaited && { [DELAY]: { value: delay.percentile(99) / 1e6, unit: 'ms' } }),
    };
  },
};
