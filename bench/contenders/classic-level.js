import { ClassicLevel } from 'classic-level';

export async function openStore({ directory, holds }) {
  const encoding = holds === 'counters' ? 'json' : 'utf8';
  const db = new ClassicLevel(directory, {
    keyEncoding: encoding,
    valueEncoding: encoding,
    compression: false,
    cacheSize: 256 * 2 ** 20,
    writeBufferSize: 64 * 2 ** 20,
  });
  await db.open();

  // LevelDB has batches but no transactions, so reads must look here for the group's own writes.
  const unwritten = new Map();
  const get = (key) => unwritten.get(key) ?? db.getSync(key);
  return {
    get,
    set: (key, value) => void unwritten.set(key, value),
    increment(key) {
      const count = (get(key) ?? 0) + 1;
      unwritten.set(key, count);
      return count;
    },
    // With no bound, this would measure the Map above.
    groupSize: 10_000,
    async group(work) {
      work();
      const batch = db.batch();
      for (const [key, value] of unwritten) batch.put(key, value);
      await batch.write();
      unwritten.clear();
    },
    getMany: (keys) => db.getMany(keys),
    asynchronous: {
      awaited: true,
      set: (key, value) => db.put(key, value),
      // A chained batch is faster than an array of operations.
      setMany(writes) {
        const batch = db.batch();
        for (const { key, value } of writes) batch.put(key, value);
        return batch.write();
      },
      async scan(gte, limit, visit) {
        for (const [key, value] of await db.iterator({ gte, limit }).all()) visit(key, value);
      },
    },
    close: () => db.close(),
  };
}
