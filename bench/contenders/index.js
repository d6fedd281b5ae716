/**
 * Opens a store behind the one interface that the suites drive. `holds` is 'strings' (string keys
 * and values) or 'counters' (whole-number keys and values).
 *
 *   get(key), set(key, value), increment(key)   set gives undefined; increment, the new count
 *   awaited       whether those three give promises
 *   groupSize     how many operations `group` should be given at once
 *   group(work)   runs `work` in a transaction, if the store is faster that way
 *   commit(), close()
 *
 * Each is imported on demand, so a process loads only the store that it measures.
 */
export async function openContender(name, directory, holds) {
  const [module, form] = name.toLowerCase().split('/');
  const { openStore } = await import(`./${module}.js`);
  return {
    awaited: false,
    groupSize: Infinity,
    group: (work) => work(),
    commit() {},
    close() {},
    ...(await openStore({ directory, holds, form })),
  };
}
