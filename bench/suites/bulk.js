import { openContender } from '../contenders/index.js';
import { fold, foldSample } from '../data/checksum.js';
import { seededRandom, shuffled, uniformPicks } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';
import { timeOperations, timeReads } from '../harness/timing.js';

const [SETS_PER_CALL, GETS_PER_CALL] = [1000, 64];
const [LOAD, READS, AWAITED] = ['load', 'reads', 'awaited reads'];
const PEERS = ['Map', 'lmdb', 'better-sqlite3', 'classic-level'];

export default {
  title:
    'Bulk calls, counted in keys: a random load of 1,000 a call, and uniform reads of 64 a call, ' +
    'given the same string objects',
  keys: 1_000_000,
  rounds: 3,
  contenders: ['tidelog', 'tidelog/loop', ...PEERS],
  targets: [
    { measure: LOAD, of: 'tidelog', over: 'tidelog/loop', atLeast: 1.5 },
    { measure: READS, of: 'tidelog', over: 'tidelog/loop' },
    ...PEERS.flatMap((over) =>
      [LOAD, READS, AWAITED].map((measure) => ({
        measure,
        of: 'tidelog',
        over,
        atLeast: over === 'Map' && measure === LOAD ? undefined : 1,
      })),
    ),
  ],

  async run(contender, { keys: count, directory }) {
    const random = seededRandom(1);
    const keys = Array.from(shuffled(count, random), keyOf);
    const valueOf = valuePool(random);
    const store = await openContender(contender, directory, 'strings', count);

    const writer = { ...store, ...store.asynchronous };
    const calls = Math.ceil(count / SETS_PER_CALL);
    const load = await timeOperations(writer, calls, (call) => {
      const from = call * SETS_PER_CALL;
      const until = Math.min(count, from + SETS_PER_CALL);
      if (writer.setMany === undefined) {
        for (let i = from; i < until; i++) store.set(keys[i], valueOf(i));
        return undefined;
      }
      const writes = [];
      for (let i = from; i < until; i++) {
        writes.push({ type: 'set', key: keys[i], value: valueOf(i) });
      }
      return writer.setMany(writes);
    });
    load.checksum = await foldSample(0, count, (i) => store.get(keys[i]));

    async function measureReads(awaited, read) {
      const lists = Array.from({ length: Math.ceil(count / GETS_PER_CALL) }, () =>
        Array.from(uniformPicks(GETS_PER_CALL, count, random), (pick) => keys[pick]),
      );
      const figure = await timeReads({ ...store, awaited }, lists.length, (i) => read(lists[i]));
      return { ...figure, value: figure.value * GETS_PER_CALL };
    }
    const figures = {
      [LOAD]: { ...load, value: (load.value * count) / calls },
      [READS]: await measureReads(false, (list) => foldAll(store.getManySync(list))),
      [AWAITED]: await measureReads(true, (list) => store.getMany(list).then(foldAll)),
    };
    await store.close();
    return figures;
  },
};

function foldAll(values) {
  let checksum = 0;
  for (const value of values) checksum = fold(checksum, value);
  return checksum;
}
