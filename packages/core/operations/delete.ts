import type { Operation } from './operation.js';

export const remove: Operation<void, void, void> = {
  writes: true,
  apply: (space, key) => void space.delete(key),
};
