// The ceiling: it keeps references, so it copies no bytes and saves nothing.
export function openStore() {
  const map = new Map();
  return {
    get: (key) => map.get(key),
    set: (key, value) => void map.set(key, value),
    increment(key) {
      const count = (map.get(key) ?? 0) + 1;
      map.set(key, count);
      return count;
    },
  };
}
