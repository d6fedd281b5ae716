import { join } from 'node:path';
import { mkdirSync } from 'node:fs';
import { openContender } from '../contenders/index.js';
import { foldSample } from '../data/checksum.js';
import { seededRandom, shuffled, uniformPicks, zipfPicks } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';
import { timeOperations } from '../harness/timing.js';

const ZIPF = 0.99;
const TIMES_LMDB = { load: 3, reads: 2, mixed: 3, increments: 6 };

export default {
  title: 'Throughput: random load, uniform reads, Zipf half reads and half writes, Zipf increments',
  keys: 1_000_000,
  contenders: [
    'tidelog',
    'tidelog/await',
    'Map',
    'bare log',
    'lmdb',
    'better-sqlite3',
    'classic-level',
  ],
  targets: Object.entries(TIMES_LMDB).flatMap(([measure, atLeast]) => [
    { measure, of: 'tidelog', over: 'lmdb', atLeast },
    ...['better-sqlite3', 'classic-level'].map((over) => ({
      measure,
      of: 'tidelog',
      over,
      atLeast: Math.min(3, atLeast),
    })),
    { measure, of: 'tidelog', over: 'Map', atLeast: 1 },
    ...['Map', 'lmdb'].map((over) => ({ measure, of: 'bare log', over })),
    { measure, of: 'tidelog/await', over: 'tidelog', atLeast: 0.5 },
  ]),

  async run(contender, { keys: count, directory }) {
    const withStore = async (holds, workloads) => {
      const path = join(directory, holds);
      mkdirSync(path);
      const store = await openContender(contender, path, holds, count);
      const figures = await workloads(store, count, seededRandom(1));
      await store.close();
      return figures;
    };
    return {
      ...(await withStore('strings', stringWorkloads)),
      ...(await withStore('counters', counterWorkloads)),
    };
  },
};

async function stringWorkloads(store, count, random) {
  const keys = Array.from(shuffled(count, random), keyOf);
  const valueOf = valuePool(random);
  const uniform = uniformPicks(count, count, random);
  const zipf = zipfPicks(count, count, ZIPF, random);
  const isWrite = uniformPicks(count, 2, random);

  const measure = measurer(store, count, (i) => keys[zipf[i]]);
  return {
    load: await measure((i) => store.set(keys[i], valueOf(i))),
    reads: await measure((i) => store.get(keys[uniform[i]])),
    mixed: await measure((i) =>
      isWrite[i] ? store.set(keys[zipf[i]], valueOf(i)) : store.get(keys[zipf[i]]),
    ),
  };
}

async function counterWorkloads(store, count, random) {
  const zipf = zipfPicks(count, count, ZIPF, random);
  const measure = measurer(store, count, (i) => zipf[i]);
  return { increments: await measure((i) => store.increment(zipf[i])) };
}

// Reading a sample back afterwards makes the checksum cover writes too.
function measurer(store, count, sampleKey) {
  return async (operation) => {
    const figure = await timeOperations(store, count, operation);
    const checksum = await foldSample(figure.checksum, count, (i) => store.get(sampleKey(i)));
    return { ...figure, checksum };
  };
}
