// What a query should give, worked out with a sorted array. A browser page can use it too.

import { compareKeys, type KeyPart, type QueryOptions } from 'tidelog';

export function isKeyPart(value: unknown, depth = 0): value is KeyPart {
  if (Array.isArray(value)) return depth < 16 && value.every((each) => isKeyPart(each, depth + 1));
  if (value instanceof Date) return !Number.isNaN(value.getTime());
  const isScalar = ['string', 'number', 'bigint', 'boolean'].includes(typeof value);
  return isScalar || value === null || value instanceof Uint8Array;
}

function hasPrefix(key: any, prefix: any): boolean {
  if (typeof prefix === 'string') return typeof key === 'string' && key.startsWith(prefix);
  const isSameType = Array.isArray(prefix) ? Array.isArray(key) : key instanceof Uint8Array;
  return isSameType && compareKeys(key.slice(0, prefix.length), prefix) === 0;
}

/** @param indexKeys A record's keys in the query's index. */
export function expectedEntries<K, V>(
  entries: Iterable<[K, V]>,
  options: QueryOptions<any, V>,
  indexKeys: (value: V, key: K) => unknown[] = (_, key) => [key],
): [K, V][] {
  const { equals, prefix, gt, gte, lt, lte, where, offset = 0, limit = Infinity } = options;
  const isWanted = (key: KeyPart) =>
    (equals === undefined || compareKeys(key, equals) === 0) &&
    (prefix === undefined || hasPrefix(key, prefix)) &&
    (gt === undefined || compareKeys(key, gt) > 0) &&
    (gte === undefined || compareKeys(key, gte) >= 0) &&
    (lt === undefined || compareKeys(key, lt) < 0) &&
    (lte === undefined || compareKeys(key, lte) <= 0);
  const rows = [...entries]
    .flatMap((entry) =>
      indexKeys(entry[1], entry[0])
        .filter((each) => isKeyPart(each) && isWanted(each))
        .map((each) => ({ indexKey: each as KeyPart, entry })),
    )
    .sort(
      (a, b) =>
        compareKeys(a.indexKey, b.indexKey) || compareKeys(a.entry[0] as any, b.entry[0] as any),
    );
  if (options.reverse) rows.reverse();
  return [...new Set(rows.map(({ entry }) => entry))]
    .filter(([key, value]) => !where || where(value, key))
    .slice(offset, offset + limit);
}
