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
 *   commit(), close()
 *
 * Each is imported on demand, so a process loads only the store that it measures.
 */
export async function openContender(name, directory, holds, count) {
  const [module, form] = name.toLowerCase().replace(' ', '-').split('/');
  const { openStore } = await import(`./${module}.js`);
  return {
    awaited: false,
    groupSize: Infinity,
    group: (work) => work(),
    commit() {},
    close() {},
    ...(await openStore({ directory, holds, count, form })),
  };
}
