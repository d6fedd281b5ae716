import { open as openLmdb } from 'lmdb';
import { fold } from '../data/checksum.js';
import { seededRandom, shuffled, uniformPicks } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';
import { timed } from '../harness/timing.js';

const SEEKS = 25_000;
const TIMES_LMDB = { 'load and query': 1.5, 'seek and read 50': 1, 'scan all': 1 };

export default {
  title: 'Keys in order: a random load until a query has answered, a whole scan, and seeks',
  keys: 1_000_000,
  rounds: 3,
  contenders: ['tidelog', 'lmdb'],
  targets: Object.entries(TIMES_LMDB).map(([measure, atLeast]) => ({
    measure,
    of: 'tidelog',
    over: 'lmdb',
    atLeast,
  })),

  async run(contender, { keys: count, directory }) {
    const random = seededRandom(1);
    const keys = Array.from(shuffled(count, random), keyOf);
    const valueOf = valuePool(random);
    const uniform = uniformPicks(SEEKS, count, random);
    const store = await (contender === 'lmdb' ? lmdb : tidelog)(directory);
    let checksum = 0;
    const see = (key, value) => void (checksum = fold(fold(checksum, key), value));
    const measure = async (operations, unit, work) => ({
      ...(await timed(operations, unit, work)),
      checksum,
    });

    const figures = {
      'load and query': await measure(count, 'M/s', async () => {
        store.group(() => keys.forEach((key, i) => store.set(key, valueOf(i))));
        store.seek(keys[0], 50, see);
        await store.commit();
      }),
      'scan all': await measure(count, 'M/s', () => store.scan(see)),
      'seek and read 50': await measure(SEEKS, 'k/s', () => {
        for (const pick of uniform) store.seek(keys[pick], 50, see);
      }),
    };
    await store.close();
    return figures;
  },
};

async function tidelog(directory) {
  const { open, useEveryKind } = await import('../contenders/tidelog.js');
  await useEveryKind();
  const store = await open(directory);
  return {
    set: (key, value) => store.setSync(key, value),
    seek(gte, limit, see) {
      for (const [key, value] of store.query({ gte, limit }).toArraySync()) see(key, value);
    },
    async scan(see) {
      for await (const [key, value] of store.query()) see(key, value);
    },
    group: (work) => work(),
    commit: () => store.commit(),
    close: () => store.close(),
  };
}

function lmdb(path) {
  const tuning = { noSync: true, useWritemap: true, mapSize: 4 * 2 ** 30 };
  const db = openLmdb({ path, noSubdir: false, encoding: 'string', ...tuning });
  return {
    set: (key, value) => db.putSync(key, value),
    seek(start, limit, see) {
      for (const { key, value } of db.getRange({ start, limit })) see(key, value);
    },
    scan(see) {
      for (const { key, value } of db.getRange()) see(key, value);
    },
    group: (work) => db.transactionSync(work),
    commit() {},
    close: () => db.close(),
  };
}
