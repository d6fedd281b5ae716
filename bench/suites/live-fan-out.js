import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { liveQuery } from '../../dist/observers/index.js';
import { open } from '../contenders/tidelog.js';
import { idOf, NEWEST, noteBatches, noteOf } from '../data/notes.js';
import { seededRandom, uniformPicks } from '../data/random.js';
import { timeOperations } from '../harness/timing.js';

const QUERIES = { '1 query': 1, '1,000 queries': 1000 };
const WRITES = 200_000;

// The notes are cut into 1,000 groups. A query covers one, and holds its first notes. The writes go
// to the last fifth of each, so they lie among the queries' ranges, but concern no result.
const GROUPS = 1000;
const RANGES = {
  'on the keys': (from, until) => ({ gte: idOf(from), lt: idOf(until) }),
  'on an index': (from, until) => ({ index: 'updated', gte: from, lt: until }),
};

export default {
  title: 'Writes beside live queries that they do not concern',
  keys: 50_000,
  rounds: 3,
  contenders: Object.keys(QUERIES),
  targets: Object.keys(RANGES).map((measure) => ({
    measure,
    of: '1,000 queries',
    over: '1 query',
    atLeast: 0.5,
  })),

  async run(contender, { keys: count, directory }) {
    const store = await open({ path: directory, indexes: { updated: 'updatedAt' } });
    let loaded = 0;
    for (const notes of noteBatches(count)) {
      for (const note of notes) store.setSync(note.id, { ...note, updatedAt: loaded++ });
    }
    const size = Math.max(5, Math.floor(count / GROUPS));
    const limit = Math.min(NEWEST, Math.floor(size / 2));
    const written = Array.from(uniformPicks(WRITES, GROUPS, seededRandom(1)), (group, n) => {
      const i = (group + 1) * size - 1 - (n % Math.floor(size / 5));
      return noteOf(i, i);
    });
    const blocking = { groupSize: WRITES, group: (work) => work(), commit: () => store.commit() };
    const figures = {};

    for (const [measure, rangeOf] of Object.entries(RANGES)) {
      let emissions = 0;
      const subscriptions = Array.from({ length: QUERIES[contender] }, (_, group) => {
        const options = { ...rangeOf(group * size, (group + 1) * size), limit };
        return liveQuery(store, options).subscribe(() => emissions++);
      });
      while (emissions < subscriptions.length) await sleep(10);
      const write = (n) => store.setSync(written[n].id, written[n]);
      figures[measure] = await timeOperations(blocking, WRITES, write);
      assert.equal(emissions, subscriptions.length);
      for (const subscription of subscriptions) subscription.unsubscribe();
    }
    await store.close();
    return figures;
  },
};
