// By path, since the name `tidelog` does not resolve under bench's own package.json.
import { open } from '../../dist/entry/index.js';

export { open };

export async function openStore({ directory, form }) {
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
  return { ...calls, commit: () => store.commit(), close: () => store.close() };
}
