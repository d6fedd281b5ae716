import { encodeKeys, findAll } from './find-all.js';
import { ABSENT } from './finder.js';
import type { Keyspace } from './keyspace.js';
import { type Job, MUST_WAIT, type Operation } from './operation.js';

/** Reads the value of a key. */
export const get: Operation<void, void, unknown> = {
  writes: false,
  apply(space, key, _a, _b, mayBlock) {
    const found = space.findLive(key, mayBlock, true);
    if (found >= 0) return space.values.decodeAt(space.finder.page, space.finder.at);
    return found === ABSENT ? undefined : MUST_WAIT;
  },
};

/** Reads several keys as one job. */
export function getMany(space: Keyspace, userKeys: Iterable<unknown>): Job<unknown[]> {
  const keys = encodeKeys(space, userKeys);
  return {
    writes: false,
    hashes: keys.map(({ hash }) => hash),
    apply(mayBlock) {
      return findAll(space, keys, mayBlock, true)?.map((found) => found?.read()) ?? MUST_WAIT;
    },
  };
}
