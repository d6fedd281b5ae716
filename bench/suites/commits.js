import { closeSync, fdatasync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { foldSample } from '../data/checksum.js';
import { seededRandom } from '../data/random.js';
import { keyOf, valuePool } from '../data/records.js';

const LONE = 'tidelog';
const MANY = 'tidelog/64 writers';
const SQLITE = 'better-sqlite3';
const BARE = 'bare append';
const UNSYNCED = "tidelog/'process'";
const SQLITE_UNSYNCED = 'better-sqlite3/NORMAL';
const DISK = "tidelog/'disk'";
const MORE_WRITES = new Set([MANY, UNSYNCED, SQLITE_UNSYNCED]);
const OPENERS = {
  [LONE]: openTidelog,
  [MANY]: openTidelog,
  [DISK]: (directory) => openDurable(directory, 'disk'),
  [UNSYNCED]: (directory) => openDurable(directory, 'process'),
  [SQLITE]: (directory) => openSqlite(directory, 'FULL'),
  [SQLITE_UNSYNCED]: (directory) => openSqlite(directory, 'NORMAL'),
  [BARE]: openBare,
};

export default {
  title: 'Durable writes: each writer waits for every write (SQLite: WAL, and FULL unless marked)',
  keys: 10_000,
  rounds: 3,
  contenders: [LONE, MANY, DISK, SQLITE, BARE, UNSYNCED, SQLITE_UNSYNCED],
  targets: [
    { measure: 'commits', of: LONE, over: SQLITE, atLeast: 0.75 },
    { measure: 'commits', of: DISK, over: SQLITE, atLeast: 0.75 },
    { measure: 'commits', of: MANY, over: LONE, atLeast: 20 },
    { measure: 'commits', of: UNSYNCED, over: SQLITE_UNSYNCED, atLeast: 3 },
  ],

  async run(contender, { keys: count, directory }) {
    const store = await OPENERS[contender](directory);
    // The fast ones get more to do, or their run would be over before the compiler had warmed up.
    const writes = MORE_WRITES.has(contender) ? count * 16 : count;
    const keys = Array.from({ length: writes }, (_, i) => keyOf(i));
    const valueOf = valuePool(seededRandom(1));
    let next = 0;
    async function writer() {
      for (let i = next++; i < writes; i = next++) await store.setDurably(keys[i], valueOf(i));
    }

    globalThis.gc();
    const longestStall = watchEventLoop();
    const started = performance.now();
    await Promise.all(Array.from({ length: contender === MANY ? 64 : 1 }, writer));
    const elapsedMs = performance.now() - started;
    const stallMs = longestStall();

    const checksum = await foldSample(0, count, (i) => store.get(keys[i]));
    await store.close();
    return {
      commits: { value: writes / elapsedMs, unit: 'k/s', checksum },
      'longest stall': { value: stallMs, unit: 'ms' },
    };
  },
};

/** Gives a function that stops watching, and says how long a 1 ms timer was kept waiting at most. */
function watchEventLoop() {
  let last = performance.now();
  let longestMs = 0;
  function tick() {
    longestMs = Math.max(longestMs, performance.now() - last);
    last = performance.now();
  }
  const timer = setInterval(tick, 1);
  return () => (clearInterval(timer), tick(), longestMs);
}

async function openTidelog(directory) {
  const { open } = await import('../contenders/tidelog.js');
  const store = await open(directory);
  return {
    async setDurably(key, value) {
      await store.set(key, value);
      await store.commit();
    },
    get: (key) => store.get(key),
    close: () => store.close(),
  };
}

async function openDurable(directory, durability) {
  const { open } = await import('../contenders/tidelog.js');
  const store = await open({ path: directory, durability });
  return {
    setDurably: (key, value) => store.set(key, value),
    get: (key) => store.get(key),
    close: () => store.close(),
  };
}

/** The ceiling for a lone writer that appends to a file and syncs it off the event loop. */
function openBare(directory) {
  const fd = openSync(join(directory, 'bare'), 'a');
  const sync = promisify(fdatasync);
  const values = new Map();
  return {
    setDurably(key, value) {
      values.set(key, value);
      writeSync(fd, key + value);
      return sync(fd);
    },
    get: (key) => values.get(key),
    close: () => closeSync(fd),
  };
}

async function openSqlite(directory, synchronous) {
  const { default: Database } = await import('better-sqlite3');
  const db = new Database(join(directory, 'bench.sqlite'));
  db.pragma('locking_mode = EXCLUSIVE');
  db.pragma('journal_mode = WAL');
  db.pragma(`synchronous = ${synchronous}`);
  db.exec('CREATE TABLE kv (key TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID');
  const insert = db.prepare('INSERT OR REPLACE INTO kv VALUES (?, ?)');
  const select = db.prepare('SELECT value FROM kv WHERE key = ?').pluck();
  return {
    setDurably: (key, value) => insert.run(key, value),
    get: (key) => select.get(key),
    close: () => db.close(),
  };
}
