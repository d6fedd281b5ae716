import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileDevice, tieredDevice } from '../../dist/devices/index.js';
import { open } from '../contenders/tidelog.js';
import { seededRandom } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';

const LATENCY_MS = 20;
const CALLS = ['list', 'size', 'read', 'append', 'truncate', 'remove', 'sync'];

function distant(device) {
  const late =
    (call) =>
    (...args) =>
      sleep(LATENCY_MS).then(() => device[call](...args));
  const calls = Object.fromEntries(CALLS.map((call) => [call, late(call)]));
  return { ...device, ...calls, blocking: undefined };
}

const DEVICES = {
  local: (near) => near,
  tiered: (near, far) =>
    tieredDevice([{ device: near }, { device: distant(far) }], { commitTier: 0 }),
};

export default {
  title: `Tiers: a load and a commit on a local tier, with a far tier at ${LATENCY_MS} ms a call`,
  keys: 720_000,
  rounds: 3,
  contenders: Object.keys(DEVICES),
  targets: [
    { measure: 'load', of: 'tiered', over: 'local', atLeast: 0.8 },
    { measure: 'peak memory', of: 'tiered', over: 'local' },
  ],

  async run(contender, { keys: count, directory }) {
    const [near, far] = ['near', 'far'].map((name) => fileDevice(join(directory, name)));
    const store = await open({ device: DEVICES[contender](near, far), memorySize: '32 MiB' });
    const valueOf = valuePool(seededRandom(1));
    const started = performance.now();
    for (let i = 0; i < count; i++) await store.set(keyOf(i), valueOf(i));
    await store.commit();
    const loaded = performance.now();
    const megabytes = store.stats().logBytes / 1e6;
    await store.close();
    return {
      log: { value: megabytes, unit: 'MB' },
      load: { value: (1000 * megabytes) / (loaded - started), unit: 'MB/s' },
      close: { value: performance.now() - loaded, unit: 'ms' },
      'peak memory': { value: process.resourceUsage().maxRSS / 1000, unit: 'MB' },
    };
  },
};
