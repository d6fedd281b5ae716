import { setTimeout as sleep } from 'node:timers/promises';
import { memoryDevice, shardedDevice } from '../../dist/devices/index.js';
import { open } from '../contenders/tidelog.js';
import { seededRandom } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';

const MEGABYTES_A_SECOND = 20;
const SHARDS = { 'one shard': 1, 'four shards': 4 };

/** Its appends take turns, each for as long as its bytes need. */
function limited(device) {
  let freeAt = 0;
  async function append(name, bytes) {
    freeAt = Math.max(freeAt, performance.now()) + bytes.length / (1000 * MEGABYTES_A_SECOND);
    await sleep(freeAt - performance.now());
    await device.append(name, bytes);
  }
  return { ...device, append, blocking: undefined };
}

export default {
  title: `Shards: a flush to devices that each take ${MEGABYTES_A_SECOND} MB/s`,
  keys: 300_000,
  rounds: 3,
  contenders: Object.keys(SHARDS),
  targets: [{ measure: 'flush', of: 'four shards', over: 'one shard', atLeast: 3 }],

  async run(contender, { keys: count }) {
    const shards = Array.from({ length: SHARDS[contender] }, () => limited(memoryDevice()));
    const store = await open({ device: shardedDevice(shards), commitInterval: false });
    const valueOf = valuePool(seededRandom(1));
    for (let i = 0; i < count; i++) await store.set(keyOf(i), valueOf(i));
    const before = store.stats().deviceBytesWritten;
    const started = performance.now();
    await store.log.flush();
    const ms = performance.now() - started;
    const bytes = store.stats().deviceBytesWritten - before;
    await store.close();
    return { flush: { value: bytes / 1000 / ms, unit: 'MB/s' } };
  },
};
