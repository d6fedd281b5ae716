import { ON_DEVICE } from './finder.js';
import { MUST_WAIT, type Operation } from './operation.js';

/** Whether a key is present, without decoding its value. */
export const has: Operation<void, void, boolean> = {
  writes: false,
  apply(space, key, _a, _b, mayBlock) {
    const found = space.findLive(key, mayBlock, true);
    return found === ON_DEVICE ? MUST_WAIT : found >= 0;
  },
};
