// The core workloads of the Yahoo! Cloud Serving Benchmark, with one field of 100 bytes a record
// and one client. They share one load, and those that insert come last.
import { openContender } from '../contenders/index.js';
import { fold, foldSample } from '../data/checksum.js';
import { seededRandom, shuffled, zipfRanks } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';
import { timeOperations } from '../harness/timing.js';

const ZIPF = 0.99;
const MAX_SCAN_LENGTH = 100;
const PEERS = ['lmdb', 'better-sqlite3', 'classic-level'];

/** `share` of the operations are `first`, and the rest `second`. `size` is operations per record. */
const WORKLOADS = {
  A: { first: 'read', share: 0.5, second: 'update', size: 0.2 },
  B: { first: 'read', share: 0.95, second: 'update', size: 0.2 },
  C: { first: 'read', share: 1, size: 0.2 },
  F: { first: 'read', share: 0.5, second: 'readModifyWrite', size: 0.2 },
  D: { first: 'read', share: 0.95, second: 'insert', size: 0.2, favoursLatest: true },
  E: { first: 'scan', share: 0.95, second: 'insert', size: 0.02 },
};
const NAMES = Object.keys(WORKLOADS).sort();

export default {
  title: 'YCSB A to F: 200,000 operations each, and 20,000 for E',
  keys: 1_000_000,
  rounds: 3,
  contenders: ['tidelog', ...PEERS],
  targets: PEERS.flatMap((over) => [
    ...NAMES.map((measure) => ({ measure, of: 'tidelog', over, atLeast: 1 })),
    { measure: 'first scan', of: 'tidelog', over },
  ]),

  async run(contender, { keys: count, directory }) {
    const { records, plans } = planWorkloads(count);
    const valueOf = valuePool(seededRandom(2));
    const store = await openContender(contender, directory, 'strings', count);
    await timeOperations(store, count, (i) => store.set(records[i], valueOf(i)));

    const figures = {};
    for (const [name, plan] of Object.entries(plans)) {
      const scans = WORKLOADS[name].first === 'scan';
      const client = scans ? { ...store, ...store.asynchronous } : store;
      if (scans) figures['first scan'] = await timeFirstScan(client, records[0]);
      figures[name] = await timeWorkload(client, plan, valueOf);
    }
    await store.close();
    return Object.fromEntries([...NAMES, 'first scan'].map((name) => [name, figures[name]]));
  },
};

/** The keys in the order of their insertion, which is random, and each workload's operations. */
function planWorkloads(count) {
  const random = seededRandom(1);
  const numbers = shuffled(2 * count, random);
  const records = Array.from(numbers.subarray(0, count), keyOf);
  const recordOfRank = shuffled(count, random);
  const plans = {};
  for (const [name, { first, share, second, size, favoursLatest }] of Object.entries(WORKLOADS)) {
    plans[name] = Array.from(zipfRanks(Math.ceil(count * size), count, ZIPF, random), (rank) => {
      const type = random() < share ? first : second;
      if (type === 'insert') records.push(keyOf(numbers[records.length]));
      const chosen = favoursLatest ? records.length - 1 - rank : recordOfRank[rank];
      const key = type === 'insert' ? records.at(-1) : records[chosen];
      return { type, key, limit: 1 + Math.floor(random() * MAX_SCAN_LENGTH) };
    });
  }
  return { records, plans };
}

async function timeWorkload(store, plan, valueOf) {
  let scanned = 0;
  const visit = (key, value) => void (scanned = fold(fold(scanned, key), value));
  const figure = await timeOperations(store, plan.length, (i) => {
    const { type, key, limit } = plan[i];
    if (type === 'read') return store.get(key);
    if (type === 'scan') return store.scan(key, limit, visit);
    if (type !== 'readModifyWrite') return store.set(key, valueOf(i));
    const old = store.get(key);
    store.set(key, valueOf(i));
    return old;
  });
  const checksum = await foldSample(fold(figure.checksum, scanned), plan.length, (i) =>
    store.get(plan[i].key),
  );
  return { value: figure.value * 1000, unit: 'k/s', checksum };
}

/** tidelog sorts its keys when it is first asked for their order. The peers did so as they loaded. */
async function timeFirstScan(store, key) {
  const started = performance.now();
  await store.scan(key, 1, () => {});
  return { value: performance.now() - started, unit: 'ms' };
}
