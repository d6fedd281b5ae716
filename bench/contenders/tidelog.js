// By path, since the name `tidelog` does not resolve under bench's own package.json.
import { pathToFileURL } from 'node:url';

// The contender `baseline` is the same code, on the build that --baseline names.
const root = process.env.TIDELOG_ROOT ? pathToFileURL(`${process.env.TIDELOG_ROOT}/`) : '../../';
const { memoryDevice } = await import(`${root}dist/devices/index.js`);
export const { open } = await import(`${root}dist/entry/index.js`);

/**
 * Uses other stores with every kind of key and value first, and reopens one, as a real program would.
 * The compiler then cannot specialise the engine for the one kind that a workload has.
 */
export async function useEveryKind() {
  const keys = [
    (i) => `key ${i}`,
    (i) => `ключ ${i}`,
    (i) => i,
    (i) => i + 0.5,
    BigInt,
    (i) => Uint8Array.of(i),
  ];
  const values = [...keys, (i) => ({ i, at: new Date(i) }), (i) => [i, null]];
  const codec = { encode: (value) => Buffer.from(String(value)), decode: String };
  const small = { device: memoryDevice(), memorySize: '64 KiB', readCacheSize: '16 KiB' };
  for (const options of [{}, small, small, { codec }]) {
    const store = await open(options);
    for (let i = 0; i < 20_000; i++) {
      const key = keys[i % keys.length](i % 997);
      const value = values[i % values.length](i);
      store.setSync(key, value, i % 5 ? undefined : { ttl: '1h' });
      if (i % 2) await store.set(key, await store.get(key));
      else store.getSync(key);
      if (!options.codec) store.incrementSync(i % 2 ? `count ${i % 7}` : -1 - (i % 7));
      if (i % 9 === 0) store.deleteSync(key);
    }
    await store.forEach(() => {});
    await store.close();
  }
}

let everyKindUsed;

export async function openStore({ directory, form }) {
  await (everyKindUsed ??= useEveryKind());
  const store = await open(directory);
  const calls =
    form === 'await'
      ? {
          awaited: true,
          get: (key) => store.get(key),
          set: (key, value) => store.set(key, value),
          increment: (key) => store.increment(key),
        }
      : {
          get: (key) => store.getSync(key),
          set: (key, value) => store.setSync(key, value),
          increment: (key) => store.incrementSync(key),
        };
  return {
    ...calls,
    ...(form !== 'loop' && {
      setMany: (writes) => store.batchSync(writes),
      getManySync: (keys) => store.getManySync(keys),
      getMany: (keys) => store.getMany(keys),
    }),
    scan(gte, limit, visit) {
      for (const [key, value] of store.query({ gte, limit }).toArraySync()) visit(key, value);
    },
    forEach: (visit) => store.forEach(visit),
    commit: () => store.commit(),
    close: () => store.close(),
  };
}
