import assert from 'node:assert/strict';
import { watch } from '../../dist/observers/index.js';
import { open } from '../contenders/tidelog.js';
import { seededRandom, shuffled, uniformPicks } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';
import { timeOperations } from '../harness/timing.js';

const WATCHES = 10_000;

/** Each subscribes in its own way, and gives how many emissions so many writes must cause. */
const AUDIENCES = {
  tidelog: () => 0,
  'tidelog/subscriber'(store, hear, writes) {
    store.changes$.subscribe(hear);
    return writes;
  },
  'tidelog/watches'(store, hear) {
    for (let i = 0; i < WATCHES; i++) watch(store, `watched:${i}`).subscribe(hear);
    return WATCHES;
  },
};

export default {
  title: 'Observers: writes alone, with a changes$ subscriber, and with 10,000 watches elsewhere',
  keys: 1_000_000,
  rounds: 3,
  contenders: Object.keys(AUDIENCES),
  targets: ['load', 'overwrites'].flatMap((measure) => [
    { measure, of: 'tidelog/subscriber', over: 'tidelog', atLeast: 0.6 },
    { measure, of: 'tidelog/watches', over: 'tidelog', atLeast: 0.7 },
  ]),

  async run(contender, { keys: count, directory }) {
    const random = seededRandom(1);
    const keys = Array.from(shuffled(count, random), keyOf);
    const picks = uniformPicks(count, count, random);
    const valueOf = valuePool(random);
    const store = await open(directory);
    let heard = 0;
    const expected = AUDIENCES[contender](store, () => heard++, 2 * count);

    const blocking = { groupSize: count, group: (work) => work(), commit: () => store.commit() };
    const time = (keyAt) =>
      timeOperations(blocking, count, (i) => store.setSync(keyAt(i), valueOf(i)));
    const load = await time((i) => keys[i]);
    const overwrites = await time((i) => keys[picks[i]]);
    await store.close();
    assert.equal(heard, expected);
    return { load, overwrites };
  },
};
