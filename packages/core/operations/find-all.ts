import type { Encoded } from '../codecs/encoded.js';
import { valueAt } from '../codecs/values.js';
import { expiryOf, NEVER } from '../log/record.js';
import { checkIterable } from './arguments.js';
import { ON_DEVICE } from './finder.js';
import type { Keyspace } from './keyspace.js';

/** Encodes a user's keys, each into bytes of its own. */
export function encodeKeys(space: Keyspace, keys: Iterable<unknown>): Encoded[] {
  return Array.from(checkIterable(keys, 'The keys'), (key) => space.keys.encode(key).keep());
}

/** A live key's record. The value is decoded only if it is asked for. */
export interface Found<V> {
  readonly read: () => V;
  readonly expiresAt: number | undefined;
}

/**
 * Finds keys as of one moment, wanting all that it needs from the device at once.
 * Gives `undefined` if it must wait for that.
 */
export function findAll(
  space: Keyspace,
  keys: readonly Encoded[],
  mayBlock: boolean,
  onlyReads: boolean,
): (Found<unknown> | undefined)[] | undefined {
  let mustWait = false;
  const records = keys.map((key) => {
    const found = space.findLive(key, mayBlock, onlyReads);
    mustWait ||= found === ON_DEVICE;
    if (found < 0 || mustWait) return undefined;
    const { page, at } = space.finder;
    const value = valueAt(page, at).keep();
    const expiresAt = expiryOf(page, at);
    return {
      read: () => space.values.decode(value),
      expiresAt: expiresAt === NEVER ? undefined : expiresAt,
    };
  });
  return mustWait ? undefined : records;
}
