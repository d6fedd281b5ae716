import { join } from 'node:path';
import Database from 'better-sqlite3';

const TABLES = {
  strings: '(key TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID',
  counters: '(key INTEGER PRIMARY KEY, value INTEGER)',
};

export function openStore({ directory, holds }) {
  const db = new Database(join(directory, 'bench.sqlite'));
  db.pragma('locking_mode = EXCLUSIVE');
  db.pragma('journal_mode = WAL');
  db.pragma('synchronous = OFF');
  // In KiB: as much as tidelog's default memorySize.
  db.pragma(`cache_size = -${256 * 1024}`);
  db.exec(`CREATE TABLE kv ${TABLES[holds]}`);

  const select = db.prepare('SELECT value FROM kv WHERE key = ?').pluck();
  const upsert = db.prepare(
    'INSERT INTO kv VALUES (?, ?) ON CONFLICT DO UPDATE SET value = excluded.value',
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
    group: db.transaction((work) => work()),
    close: () => db.close(),
  };
}
