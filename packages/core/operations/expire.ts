import { valueAt } from '../codecs/values.js';
import { expiryOf, NEVER } from '../log/record.js';
import { ABSENT, ON_DEVICE } from './finder.js';
import { MUST_WAIT, type Operation } from './operation.js';

/** Gives a key a new expiry time, and says whether it was there. */
export const expire: Operation<number, void, boolean> = {
  writes: true,
  apply(space, key, expiresAt, _b, mayBlock) {
    const found = space.findLive(key, mayBlock);
    if (found < 0) return found === ABSENT ? false : MUST_WAIT;
    const { page, at } = space.finder;
    if (expiresAt !== expiryOf(page, at)) space.set(key, valueAt(page, at), expiresAt);
    return true;
  },
};

/** When a key expires: `null` for never, and `undefined` if it is absent. */
export const readExpiry: Operation<void, void, number | null | undefined> = {
  writes: false,
  apply(space, key, _a, _b, mayBlock) {
    const found = space.findLive(key, mayBlock, true);
    if (found < 0) return found === ON_DEVICE ? MUST_WAIT : undefined;
    const expiresAt = expiryOf(space.finder.page, space.finder.at);
    return expiresAt === NEVER ? null : expiresAt;
  },
};
