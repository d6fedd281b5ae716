import { seededRandom, uniformPicks } from '../data/random.js';
import { keyOf } from '../data/records.js';

const QUERIES = 20_000;
const [FULL, TENTH, EDITED, DELETED] = ['fresh', 'a tenth of the keys', 'edited', 'deleted'];

export default {
  title:
    'What a query costs as the store grows, after a tenth as many edits of one record or deletes ' +
    'at the low end, and after a reopen',
  keys: 1_000_000,
  contenders: [FULL, TENTH, EDITED, DELETED],
  targets: [
    { measure: 'prefix of ten', of: FULL, over: TENTH, below: 2 },
    { measure: 'first by index', of: EDITED, over: FULL, below: 3 },
    { measure: 'first by key', of: DELETED, over: FULL, below: 3 },
    { measure: 'read after a reopen', of: FULL, below: 1 },
  ],

  async run(contender, { keys, directory: path }) {
    const { open } = await import('../contenders/tidelog.js');
    const { fileDevice } = await import('../../dist/devices/index.js');
    const count = contender === TENTH ? keys / 10 : keys;
    const indexes = { rank: 'rank' };
    const store = await open({ path, indexes });
    const first = (index) => store.query({ index, limit: 1 }).toArray();
    for (let i = 0; i < count; i++) store.setSync(keyOf(i), { rank: i });
    await Promise.all([first(), first('rank')]);

    // A query follows every hundredth write, so that the history is in the runs and not skipped.
    for (let i = 0; i < keys / 10 && [EDITED, DELETED].includes(contender); i++) {
      if (contender === EDITED) store.setSync(keyOf(0), { rank: i - keys });
      else store.deleteSync(keyOf(i));
      if (i % 100 === 0) await first(contender === EDITED ? 'rank' : undefined);
    }
    await store.commit();
    const prefixes = Array.from(uniformPicks(QUERIES, count, seededRandom(1)), (n) =>
      keyOf(n).slice(0, -1),
    );
    const figures = {
      'prefix of ten': await timeEach((i) => store.query({ prefix: prefixes[i] }).toArray()),
      'first by key': await timeEach(() => first()),
      'first by index': await timeEach(() => first('rank')),
    };
    await store.close();

    const files = fileDevice(path);
    let bytesRead = 0;
    const read = (name, position, into) => (
      (bytesRead += into.length),
      files.read(name, position, into)
    );
    const reopened = await open({ device: { ...files, read }, indexes });
    bytesRead = 0;
    await reopened.query({ index: 'rank', reverse: true, limit: 20 }).toArray();
    const share = { value: (100 * bytesRead) / reopened.stats().logBytes, unit: '% of log' };
    await reopened.close();
    return { ...figures, 'read after a reopen': share };
  },
};

/** The mean time of a query, once the compiler and the block cache have warmed to it. */
async function timeEach(query) {
  for (let i = 0; i < QUERIES; i++) await query(i);
  const started = performance.now();
  for (let i = 0; i < QUERIES; i++) await query(i);
  return { value: (1000 * (performance.now() - started)) / QUERIES, unit: 'µs' };
}
