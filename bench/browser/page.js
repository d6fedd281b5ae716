// Runs in Chromium, for suites/browser.js.
/* global indexedDB */
import { open } from '../../dist/entry/index.js';
import { fold } from '../data/checksum.js';

/** Awaited operations take IndexedDB so long that they are timed on a share of the keys. */
const SINGLES_SHARE = 0.1;

async function openTidelog(name, options) {
  const store = await open({ path: name, ...options });
  return {
    get: (key) => store.get(key),
    set: (key, value) => store.set(key, value),
    load: (entries) => store.batch(entries.map(([key, value]) => ({ type: 'set', key, value }))),
    commit: () => store.commit(),
  };
}

async function openIndexedDb(name) {
  const resultOf = (request) =>
    new Promise((resolve, reject) => {
      request.onsuccess = () => resolve(request.result);
      request.onerror = () => reject(request.error);
    });
  const request = indexedDB.open(name);
  request.onupgradeneeded = () => request.result.createObjectStore('kv');
  const database = await resultOf(request);
  const load = (entries) =>
    new Promise((resolve, reject) => {
      const transaction = database.transaction('kv', 'readwrite');
      const table = transaction.objectStore('kv');
      for (const [key, value] of entries) table.put(value, key);
      transaction.oncomplete = resolve;
      transaction.onabort = () => reject(transaction.error);
      transaction.commit();
    });
  return {
    get: (key) => resultOf(database.transaction('kv').objectStore('kv').get(key)),
    set: (key, value) => load([[key, value]]),
    load,
    commit: () => undefined,
  };
}

const CONTENDERS = {
  tidelog: openTidelog,
  'tidelog/256 KiB': (name) => openTidelog(name, { memorySize: '256 KiB' }),
  IndexedDB: openIndexedDb,
};

async function rate(count, work) {
  const started = performance.now();
  const checksum = await work();
  return { value: count / (performance.now() - started), unit: 'k/s', checksum };
}

globalThis.measure = async (contender, json) => {
  const { entries, picks } = JSON.parse(json);
  const singles = picks.slice(0, Math.ceil(picks.length * SINGLES_SHARE)).map((i) => entries[i]);
  const store = await CONTENDERS[contender]('bench');
  const load = await rate(entries.length, async () => {
    await store.load(entries);
    await store.commit();
  });
  const reads = await rate(singles.length, async () => {
    let checksum = 0;
    for (const [key] of singles) checksum = fold(checksum, await store.get(key));
    return checksum;
  });
  const writes = await rate(singles.length, async () => {
    for (const [key, value] of singles) await store.set(`new ${key}`, value);
    await store.commit();
  });
  return { 'bulk load': load, 'awaited reads': reads, 'awaited writes': writes };
};
