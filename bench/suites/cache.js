import { seededRandom, zipfPicks } from '../data/random.js';
import { keyOf } from '../data/records.js';
import { RECORD_BYTES, SMALL } from '../data/sizes.js';
import { meteredDevice } from '../harness/disk.js';

const REQUESTS_PER_KEY = 1.5;
const VALUE = 'v'.repeat(100);

export default {
  title: 'Cache mode: get-or-set on Zipf 0.99, with room for a tenth of the keys',
  keys: 2_000_000,
  rounds: 3,
  contenders: ['tidelog'],
  targets: [{ measure: 'behind LRU', of: 'tidelog', below: 1 }],

  async run(_contender, { keys: count, directory }) {
    const { open } = await import('../contenders/tidelog.js');
    const { device, meter } = meteredDevice(directory);
    const maxLogSize = Math.max(4096, Math.round((count / 10) * RECORD_BYTES));
    const store = await open({ device, maxLogSize, ...SMALL });
    const picks = zipfPicks(count * REQUESTS_PER_KEY, count, 0.99, seededRandom(1));
    const rate = hitRate(picks, (pick) => {
      const key = keyOf(pick);
      return store.getSync(key) !== undefined || store.setSync(key, VALUE);
    });
    await store.close();

    const capacity = Math.floor(meter.peakBytes / RECORD_BYTES);
    const [lru, fifo] = [true, false].map((renews) =>
      hitRate(picks, exactCache(count, capacity, renews)),
    );
    return {
      'hit rate': { value: rate, unit: '%' },
      'exact LRU': { value: lru, unit: '%' },
      FIFO: { value: fifo, unit: '%' },
      'behind LRU': { value: lru - rate, unit: 'points' },
      'peak disk beyond maxLogSize': {
        value: (meter.peakBytes - maxLogSize) / SMALL.segmentSize,
        unit: 'segments',
      },
    };
  },
};

/** The first half of the requests only fills the cache. */
function hitRate(picks, isHit) {
  const warm = Math.floor(picks.length / 2);
  let hits = 0;
  for (let i = 0; i < picks.length; i++) if (isHit(picks[i]) && i >= warm) hits++;
  return (100 * hits) / (picks.length - warm);
}

/** Drops the oldest key. If a hit renews a key that is LRU, and if not, FIFO. */
function exactCache(count, capacity, renews) {
  // A key's place in the queue is its last one: the earlier ones are skipped.
  const queue = [];
  const placeOf = new Int32Array(count).fill(-1);
  let oldest = 0;
  let size = 0;
  return (key) => {
    const isHit = placeOf[key] >= oldest;
    if (!isHit || renews) placeOf[key] = queue.push(key) - 1;
    if (!isHit) size++;
    for (; size > capacity; oldest++) if (placeOf[queue[oldest]] === oldest) size--;
    return isHit;
  };
}
