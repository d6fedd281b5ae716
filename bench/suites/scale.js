import { monitorEventLoopDelay } from 'node:perf_hooks';
import { seededRandom, uniformPicks } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';
import { timeOperations } from '../harness/timing.js';

const [SMALL, LARGE, AWAITED] = ['1M keys', '10M keys', '10M keys, awaited'];
const READS = 1_000_000;

export default {
  title: 'Scale: ten times the keys, with memory to hold them, each key made as it is needed',
  keys: 10_000_000,
  rounds: 9,
  contenders: [SMALL, LARGE, AWAITED],
  targets: [
    { measure: 'load', of: LARGE, over: SMALL, atLeast: 0.6 },
    { measure: 'reads', of: LARGE, over: SMALL, atLeast: 0.6 },
    { measure: 'index', of: LARGE, below: 24 },
    { measure: 'p99 delay', of: AWAITED, below: 10 },
    { measure: 'worst delay', of: AWAITED, below: 50 },
  ],

  async run(contender, { keys, directory }) {
    const { open, useEveryKind } = await import('../contenders/tidelog.js');
    await useEveryKind();
    const count = contender === SMALL ? Math.ceil(keys / 10) : keys;
    const store = await open({ path: directory, memorySize: '2 GiB' });
    const valueOf = valuePool(seededRandom(1));
    const figures = await (contender === AWAITED ? delays : rates)(store, count, valueOf);
    await store.close();
    return figures;
  },
};

async function rates(store, count, valueOf) {
  const blocking = { groupSize: Infinity, group: (work) => work(), commit: () => store.commit() };
  const picks = uniformPicks(READS, count, seededRandom(2));
  const load = await timeOperations(blocking, count, (i) => store.setSync(keyOf(i), valueOf(i)));
  const reads = await timeOperations(blocking, READS, (i) => store.getSync(keyOf(picks[i])));
  // The two sizes read different keys, so their checksums are not to be compared.
  return {
    load: { value: load.value, unit: load.unit },
    reads: { value: reads.value, unit: reads.unit },
    index: { value: store.stats().indexBytes / count, unit: 'B/key' },
  };
}

async function delays(store, count, valueOf) {
  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  for (let i = 0; i < count; i++) await store.set(keyOf(i), valueOf(i));
  await store.commit();
  delay.disable();
  return {
    'p99 delay': { value: delay.percentile(99) / 1e6, unit: 'ms' },
    'worst delay': { value: delay.max / 1e6, unit: 'ms' },
  };
}
