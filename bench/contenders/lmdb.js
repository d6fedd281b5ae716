import { open } from 'lmdb';

export function openStore({ directory, holds }) {
  const db = open({
    path: directory,
    noSubdir: false,
    noSync: true,
    useWritemap: true,
    // Large enough never to be remapped during a run. The file is sparse.
    mapSize: 4 * 2 ** 30,
    ...(holds === 'counters'
      ? { keyEncoding: 'uint32', encoding: 'ordered-binary' }
      : { encoding: holds === 'objects' ? 'msgpack' : 'string' }),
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
    group: (work) => db.transactionSync(work),
    close: () => db.close(),
  };
}
