import { foldSample } from '../data/checksum.js';
import { seededRandom, zipfPicks } from '../data/random.js';
import { timeOperations } from '../harness/timing.js';

const OPERATIONS_PER_KEY = 4;

const ADDERS = {
  incrementSync: (store) => (key) => store.incrementSync(key),
  rmw: (store) => adderOf(store),
  'named rmw': (store) => adderOf(store, { name: 'bench' }),
};

function adderOf(store, options) {
  const session = store.session({ update: (old, by) => old + by }, options);
  return (key) => session.rmw(key, 1).output;
}

export default {
  title: "A session's rmw on mutable records: Zipf additions",
  keys: 1_000_000,
  rounds: 3,
  contenders: Object.keys(ADDERS),
  targets: ['rmw', 'named rmw'].map((of) => ({
    measure: 'additions',
    of,
    over: 'incrementSync',
    atLeast: 0.5,
  })),

  async run(contender, { keys, directory }) {
    const { open } = await import('../contenders/tidelog.js');
    // A commit would freeze the records, so none comes before the additions are timed.
    const store = await open({ path: directory, commitInterval: false });
    const add = ADDERS[contender](store);
    for (let key = 0; key < keys; key++) add(key);
    const count = keys * OPERATIONS_PER_KEY;
    const picks = zipfPicks(count, keys, 0.99, seededRandom(1));

    const inMemory = { groupSize: count, group: (work) => work(), commit() {} };
    const figure = await timeOperations(inMemory, count, (i) => add(picks[i]));
    const checksum = await foldSample(figure.checksum, keys, (key) => store.get(key));
    await store.close();
    return { additions: { ...figure, checksum } };
  },
};
