/**
 * Opens a store behind the one interface that the suites drive. `holds` is 'strings' (string keys
 * and values), 'counters' (whole-number keys and values) or, for tidelog and lmdb, 'objects'.
 * `count` is the most keys that it will hold, which only the bare log asks.
 *
 *   get(key), set(key, value), increment(key)   set gives undefined; increment, the new count
 *   awaited       whether those three give promises
 *   groupSize     how many operations `group` should be given at once
 *   group(work)   runs `work` in a transaction, if the store is faster that way
 *   forEach(visit)  for tidelog and lmdb
 *   setMany(writes)  if it has such a call. A write is { type: 'set', key, value }.
 *   getManySync(keys), getMany(keys)   its bulk calls, or else loops
 *   scan(start, limit, visit)   visits (key, value) in order, from the key `start`
 *   asynchronous  what replaces members above where `setMany` and `scan` can only give promises
 *   commit(), close()
 *
 * Each is imported on demand, so a process loads only the store that it measures.
 */
export async function openContender(name, directory, holds, count) {
  const [module, form] = name.toLowerCase().replace(' ', '-').split('/');
  const { openStore } = await import(`./${module}.js`);
  const store = await openStore({ directory, holds, count, form });
  const getEach = (keys) => keys.map((key) => store.get(key));
  return {
    awaited: false,
    groupSize: Infinity,
    group: (work) => work(),
    commit() {},
    close() {},
    getManySync: getEach,
    getMany: async (keys) => (store.getManySync ?? getEach)(keys),
    ...store,
  };
}
