import { expiryOf, NEVER } from '../log/record.js';
import { ON_DEVICE } from './finder.js';
import { MUST_WAIT, type Operation } from './operation.js';

/** Takes the function, and the new expiry time or `undefined` to keep the key's. */
export const update: Operation<(old: unknown) => unknown, number | undefined, unknown> = {
  writes: true,
  apply(space, scratchKey, fn, newExpiry, mayBlock) {
    const found = space.findLive(scratchKey, mayBlock);
    if (found === ON_DEVICE) return MUST_WAIT;
    const { page, at } = space.finder;
    const key = scratchKey.keep();
    const expiresAt = newExpiry ?? (found >= 0 ? expiryOf(page, at) : NEVER);
    space.held.push(key.hash);
    try {
      const value = fn(found >= 0 ? space.values.decodeAt(page, at) : undefined);
      if (value === undefined) space.delete(key);
      else space.set(key, space.values.encode(value), expiresAt);
      return value;
    } finally {
      space.held.pop();
    }
  },
};
