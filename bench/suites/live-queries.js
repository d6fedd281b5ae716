import { setTimeout as sleep } from 'node:timers/promises';
import { seededRandom, uniformPicks } from '../data/random.js';
import { NEWEST, noteBatches, noteOf, Results, timeEdits } from '../data/notes.js';

const [OURS, SMALL, LARGE, PEER] = [
  'tidelog',
  'tidelog/1k notes',
  'tidelog/1M notes',
  'TanStack DB',
];
const SCALES = { [SMALL]: 1 / 50, [LARGE]: 20 };
const [NEWEST_20, COUNT] = ['edit to newest 20', 'edit to count'];
const EDITS = 10_000;

export default {
  title: [
    'Live queries: the time from an edit until the newest 20 notes, or the count of all notes, arrive.',
    'tidelog writes to files. TanStack DB is a local-only collection in memory, with a B-tree index',
  ].join('\n'),
  keys: 50_000,
  rounds: 3,
  contenders: [OURS, SMALL, LARGE, PEER],
  targets: [
    { measure: NEWEST_20, of: PEER, over: OURS, atLeast: 3 },
    { measure: NEWEST_20, of: LARGE, over: OURS, below: 2 },
    // Fifty times the matches. The bound leaves room for noise and for the processor's caches.
    { measure: COUNT, of: OURS, over: SMALL, below: 1.5 },
  ],

  async run(contender, { keys, directory }) {
    if (contender === PEER) return runTanStack(keys);
    const figures = await runTidelog(Math.ceil(keys * (SCALES[contender] ?? 1)), directory);
    // Other sizes have other notes, so their checksums are not to be compared.
    if (contender !== OURS) delete figures[NEWEST_20].checksum;
    return figures;
  },
};

async function runTidelog(count, directory) {
  const { open, useEveryKind } = await import('../contenders/tidelog.js');
  const { liveCount, liveQuery } = await import('../../dist/observers/index.js');
  await useEveryKind();
  const store = await open({ path: directory, indexes: { updated: 'updatedAt' } });
  for (const notes of noteBatches(count)) {
    await store.batch(notes.map((note) => ({ type: 'set', key: note.id, value: note })));
  }
  await store.commit();
  const results = new Results();

  const newest = liveQuery(store, { index: 'updated', reverse: true, limit: NEWEST }).subscribe(
    (entries) => results.push(entries.map(([, note]) => note)),
  );
  await results.next();
  await finishBackgroundWork(store);
  globalThis.gc();
  const edit = (note) => store.set(note.id, note);
  const edits = await timeEdits({ count, edits: EDITS, edit, results });
  newest.unsubscribe();

  liveCount(store, { index: 'updated', gte: 0 }).subscribe(results.push);
  await results.next();
  globalThis.gc();
  const started = performance.now();
  for (const pick of uniformPicks(EDITS / 2, count, seededRandom(3))) {
    // The note leaves the count, and comes back.
    for (const updatedAt of [-1, pick]) {
      const [counted] = await Promise.all([results.next(), edit(noteOf(pick, updatedAt))]);
      if (counted !== count - (updatedAt < 0)) throw new Error(`The count was ${counted}.`);
    }
  }
  const counts = { value: (1000 * (performance.now() - started)) / EDITS, unit: 'µs' };
  await store.close();
  return { [NEWEST_20]: edits, [COUNT]: counts };
}

/** The runs of a bulk load are written and merged after it. That is not the cost of an edit. */
async function finishBackgroundWork(store) {
  for (let written; written !== store.stats().deviceBytesWritten;) {
    written = store.stats().deviceBytesWritten;
    await store.commit();
    await sleep(500);
  }
}

async function runTanStack(count) {
  // It leaves out its checks for developers in production.
  process.env.NODE_ENV = 'production';
  const db = await import('@tanstack/db');
  const initialData = [...noteBatches(count)].flat();
  const notes = db.createCollection(
    db.localOnlyCollectionOptions({ getKey: ({ id }) => id, initialData }),
  );
  notes.createIndex((note) => note.updatedAt, { indexType: db.BTreeIndex });
  const newest = db.createLiveQueryCollection((query) =>
    query
      .from({ note: notes })
      .orderBy(({ note }) => note.updatedAt, 'desc')
      .limit(NEWEST),
  );
  await newest.preload();
  const results = new Results();
  newest.subscribeChanges(() => results.push(newest.toArray));
  globalThis.gc();
  const edit = ({ id, updatedAt }) =>
    void notes.update(id, (note) => void (note.updatedAt = updatedAt));
  const figures = { [NEWEST_20]: await timeEdits({ count, edits: EDITS, edit, results }) };
  await newest.cleanup();
  await notes.cleanup();
  return figures;
}
