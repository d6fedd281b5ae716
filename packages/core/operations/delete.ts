import type { Operation } from './operation.js';

/** Deletes a key, with no need to read it from the device. */
export const remove: Operation<void, void, void> = {
  writes: true,
  apply: (space, key) => void space.delete(key),
};
