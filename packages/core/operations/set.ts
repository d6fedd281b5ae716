import type { Encoded } from '../codecs/encoded.js';
import type { Operation } from './operation.js';

export const set: Operation<Encoded, number, void> = {
  writes: true,
  apply: (space, key, value, expiresAt) => void space.set(key, value, expiresAt),
};
