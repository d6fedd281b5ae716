import { fold } from '../data/checksum.js';
import { seededRandom, shuffled, uniformPicks } from '../data/random.js';
import { keyOf } from '../data/records.js';
import { timed } from '../harness/timing.js';

const UPDATES = 25_000;
const FOLDERS = Array.from({ length: 100 }, (_, i) => `folder ${i}`);

export default {
  title:
    'Two indexes: a load until each has answered, and the newest 20 of a folder after an update',
  keys: 1_000_000,
  rounds: 3,
  contenders: ['tidelog', 'better-sqlite3'],
  targets: Object.entries({ 'load and query': 2, 'update and newest 20': 1 }).map(
    ([measure, atLeast]) => ({ measure, of: 'tidelog', over: 'better-sqlite3', atLeast }),
  ),

  async run(contender, { keys: count, directory }) {
    const random = seededRandom(1);
    const keys = Array.from(shuffled(count, random), keyOf);
    const times = shuffled(count, random);
    const picks = uniformPicks(UPDATES, count, random);
    const noteOf = (i, updatedAt) => ({
      title: keys[i],
      folder: FOLDERS[i % FOLDERS.length],
      updatedAt,
      isPinned: i % 9 === 0,
    });
    const store = await (contender === 'tidelog' ? tidelog : sqlite)(directory);
    let checksum = 0;
    const see = (key, note) => void (checksum = fold(fold(checksum, key), note.updatedAt));

    const load = await timed(count, 'M/s', async () => {
      store.group(() => keys.forEach((key, i) => store.set(key, noteOf(i, times[i]))));
      store.newest(see);
      store.newestIn(FOLDERS[0], see);
      await store.commit();
    });
    load.checksum = checksum;
    const update = await timed(UPDATES, 'k/s', async () => {
      store.group(() =>
        picks.forEach((i, n) => {
          store.set(keys[i], noteOf(i, count + n));
          store.newestIn(FOLDERS[i % FOLDERS.length], see);
        }),
      );
      await store.commit();
    });
    await store.close();
    return { 'load and query': load, 'update and newest 20': { ...update, checksum } };
  },
};

async function tidelog(path) {
  const { open, useEveryKind } = await import('../contenders/tidelog.js');
  await useEveryKind();
  const indexes = { updated: 'updatedAt', inFolder: ['folder', 'updatedAt'] };
  const store = await open({ path, indexes });
  function newest(index, prefix, see) {
    const entries = store.query({ index, prefix, reverse: true, limit: 20 }).toArraySync();
    for (const [key, note] of entries) see(key, note);
  }
  return {
    set: (key, note) => store.setSync(key, note),
    newest: (see) => newest('updated', undefined, see),
    newestIn: (folder, see) => newest('inFolder', [folder], see),
    group: (work) => work(),
    commit: () => store.commit(),
    close: () => store.close(),
  };
}

/** A column for each field, which is faster than JSON with indexes on expressions. */
async function sqlite(directory) {
  const { openDatabase } = await import('../contenders/better-sqlite3.js');
  const db = openDatabase(directory, { cacheBytes: 384 * 2 ** 20 });
  db.exec(`
    CREATE TABLE notes (key TEXT PRIMARY KEY, title, folder, updatedAt, isPinned) WITHOUT ROWID;
    CREATE INDEX updated ON notes (updatedAt);
    CREATE INDEX inFolder ON notes (folder, updatedAt);
  `);
  const upsert = db.prepare('INSERT OR REPLACE INTO notes VALUES (?, ?, ?, ?, ?)');
  const select = (where) =>
    db.prepare(`SELECT * FROM notes ${where} ORDER BY updatedAt DESC LIMIT 20`).raw();
  const [all, inFolder] = [select(''), select('WHERE folder = ?')];
  function visit(rows, see) {
    for (const [key, title, folder, updatedAt, isPinned] of rows) {
      see(key, { title, folder, updatedAt, isPinned: isPinned === 1 });
    }
  }
  return {
    set: (key, note) =>
      upsert.run(key, note.title, note.folder, note.updatedAt, Number(note.isPinned)),
    newest: (see) => visit(all.all(), see),
    newestIn: (folder, see) => visit(inFolder.all(folder), see),
    group: db.transaction((work) => work()),
    commit() {},
    close: () => db.close(),
  };
}
