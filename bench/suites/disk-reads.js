import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { fold } from '../data/checksum.js';
import { seededRandom, uniformPicks, zipfPicks } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';
import { ENTRY_BYTES } from '../data/sizes.js';
import { timeOperations } from '../harness/timing.js';

const IN_FLIGHT = 64;
const READS_PER_KEY = 0.2;
const TIMES_SQLITE = { uniform: 1.2, Zipf: 2 };
const READER = { groupSize: Infinity, group: (work) => work(), commit() {} };

const OPENERS = {
  tidelog: (path, sizes) => openTidelog({ path, ...sizes }, false),
  'tidelog/await': (path, sizes) => openTidelog({ path, ...sizes }, true),
  'better-sqlite3': openSqlite,
  'better-sqlite3/no mmap': (path, sizes) => openSqlite(path, { ...sizes, mapBytes: 0 }),
};

export default {
  title: `Disk reads: data at 10 × memory, and as much again of cache for Zipf. Awaited: ${IN_FLIGHT} in flight`,
  keys: 1_000_000,
  rounds: 3,
  contenders: Object.keys(OPENERS),
  targets: Object.entries(TIMES_SQLITE).flatMap(([measure, atLeast]) => [
    { measure, of: 'tidelog', over: 'better-sqlite3', atLeast },
    { measure, of: 'tidelog/await', over: 'better-sqlite3', atLeast: 1 },
    { measure, of: 'tidelog/await', over: 'better-sqlite3/no mmap' },
    { measure: `${measure}, p99 delay`, of: 'tidelog/await', below: 10 },
  ]),

  async run(contender, { keys: count, directory }) {
    const random = seededRandom(1);
    const valueOf = valuePool(random);
    const keys = Array.from({ length: count }, (_, i) => keyOf(i));
    const reads = Math.ceil(count * READS_PER_KEY);
    const memorySize = Math.max(2 ** 14, Math.round((count * ENTRY_BYTES) / 10));

    const open = OPENERS[contender];
    const loader = await open(directory, { memorySize });
    loader.load(keys, valueOf);
    await loader.close();

    // The first half of the picks warms the caches, and the second is timed.
    async function measure(name, picks, sizes) {
      const store = { ...READER, ...(await open(directory, sizes)) };
      const time = store.awaited ? timeInFlight : timeOperations;
      await time(store, reads, (i) => store.get(keys[picks[i]]));
      const { delayMs, ...figure } = await time(store, reads, (i) =>
        store.get(keys[picks[reads + i]]),
      );
      await store.close();
      if (delayMs === undefined) return { [name]: figure };
      return { [name]: figure, [`${name}, p99 delay`]: { value: delayMs, unit: 'ms' } };
    }
    return {
      ...(await measure('uniform', uniformPicks(2 * reads, count, random), { memorySize })),
      ...(await measure('Zipf', zipfPicks(2 * reads, count, 0.99, random), {
        memorySize,
        readCacheSize: memorySize,
      })),
    };
  },
};

async function openTidelog(options, awaited) {
  const { open } = await import('../contenders/tidelog.js');
  const store = await open(options);
  return {
    awaited,
    load: (keys, valueOf) => keys.forEach((key, i) => store.setSync(key, valueOf(i))),
    get: awaited ? (key) => store.get(key) : (key) => store.getSync(key),
    close: () => store.close(),
  };
}

/** Its page cache gets all the memory that tidelog has for its log and its read cache. */
async function openSqlite(directory, { memorySize, readCacheSize = 0, mapBytes }) {
  const { openDatabase } = await import('../contenders/better-sqlite3.js');
  const db = openDatabase(directory, { cacheBytes: memorySize + readCacheSize, mapBytes });
  db.exec('CREATE TABLE IF NOT EXISTS kv (key TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID');
  const select = db.prepare('SELECT value FROM kv WHERE key = ?').pluck();
  const insert = db.prepare('INSERT INTO kv VALUES (?, ?)');
  return {
    load: db.transaction((keys, valueOf) => keys.forEach((key, i) => insert.run(key, valueOf(i)))),
    get: (key) => select.get(key),
    group: db.transaction((work) => work()),
    close: () => db.close(),
  };
}

async function timeInFlight(_store, count, operation) {
  const results = new Array(count);
  let next = 0;
  async function work() {
    for (let i = next++; i < count; i = next++) results[i] = await operation(i);
  }
  globalThis.gc();
  // The monitor records a delay only between two of its ticks, so it gets one on either side.
  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  await sleep(2);
  const started = performance.now();
  await Promise.all(Array.from({ length: IN_FLIGHT }, work));
  const value = count / (performance.now() - started) / 1000;
  await sleep(2);
  delay.disable();
  const delayMs = delay.percentile(99) / 1e6;
  return { value, unit: 'M/s', checksum: results.reduce(fold, 0), delayMs };
}
