import { join } from 'node:path';
import Database from 'better-sqlite3';

const TABLES = {
  strings: '(key TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID',
  counters: '(key INTEGER PRIMARY KEY, value INTEGER)',
};

/**
 * SQLite on its fastest settings. A memory map is faster than reading into the page cache, both to
 * load and to read. SQLite lowers `mapBytes` to the most that it was built for.
 */
export function openDatabase(directory, { cacheBytes, mapBytes = 2 ** 32 }) {
  const db = new Database(join(directory, 'bench.sqlite'));
  db.pragma('locking_mode = EXCLUSIVE');
  db.pragma('journal_mode = WAL');
  db.pragma('synchronous = OFF');
  db.pragma(`cache_size = -${Math.ceil(cacheBytes / 1024)}`);
  db.pragma(`mmap_size = ${mapBytes}`);
  return db;
}

export function openStore({ directory, holds }) {
  // As much as tidelog's default memorySize.
  const db = openDatabase(directory, { cacheBytes: 256 * 2 ** 20 });
  db.exec(`CREATE TABLE kv ${TABLES[holds]}`);

  const select = db.prepare('SELECT value FROM kv WHERE key = ?').pluck();
  const upsert = db.prepare(
    'INSERT INTO kv VALUES (?, ?) ON CONFLICT DO UPDATE SET value = excluded.value',
  );
  const range = db.prepare('SELECT key, value FROM kv WHERE key >= ? ORDER BY key LIMIT ?').raw();
  const upsertMany = forRowCount('(?, ?)', (rows) =>
    db.prepare(`INSERT INTO kv VALUES ${rows} ON CONFLICT DO UPDATE SET value = excluded.value`),
  );
  // Unlike IN, a join answers for each key in the order given. It is no slower.
  const selectMany = forRowCount('(?)', (rows) =>
    db.prepare(`SELECT value FROM (VALUES ${rows}) LEFT JOIN kv ON key = column1`).pluck(),
  );
  return {
    get: (key) => select.get(key),
    set: (key, value) => void upsert.run(key, value),
    // Two statements are faster than one with RETURNING.
    increment(key) {
      const count = (select.get(key) ?? 0) + 1;
      upsert.run(key, count);
      return count;
    },
    setMany(writes) {
      const parameters = [];
      for (const { key, value } of writes) parameters.push(key, value);
      upsertMany(writes.length).run(parameters);
    },
    getManySync: (keys) => selectMany(keys.length).all(keys),
    scan(start, limit, visit) {
      for (const [key, value] of range.all(start, limit)) visit(key, value);
    },
    group: db.transaction((work) => work()),
    close: () => db.close(),
  };
}

/** A function from a number of rows to the statement for that many, which is prepared once. */
function forRowCount(row, prepare) {
  const statements = [];
  return (count) => (statements[count] ??= prepare(Array(count).fill(row).join()));
}
