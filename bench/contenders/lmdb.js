import { open } from 'lmdb';

const ENCODINGS = {
  strings: { encoding: 'string' },
  counters: { keyEncoding: 'uint32', encoding: 'ordered-binary' },
  // Property names are stored once, and not in every record.
  objects: { encoding: 'msgpack', sharedStructuresKey: Symbol.for('structures') },
};

export function openStore({ directory, holds }) {
  const db = open({
    path: directory,
    noSubdir: false,
    noSync: true,
    useWritemap: true,
    // Large enough never to be remapped during a run. The file is sparse.
    mapSize: 4 * 2 ** 30,
    ...ENCODINGS[holds],
  });
  return {
    get: (key) => db.get(key),
    set: (key, value) => void db.putSync(key, value),
    increment(key) {
      const count = (db.get(key) ?? 0) + 1;
      db.putSync(key, count);
      return count;
    },
    forEach(visit) {
      for (const { key, value } of db.getRange()) visit(value, key);
    },
    getMany: (keys) => db.getMany(keys),
    scan(start, limit, visit) {
      for (const { key, value } of db.getRange({ start, limit })) visit(key, value);
    },
    group: (work) => db.transactionSync(work),
    close: () => db.close(),
  };
}
