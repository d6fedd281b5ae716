import type { Encoded } from '../codecs/encoded.js';
import type { Operation } from './operation.js';

/** Writes an encoded value and its expiry time, with no need to read the old one. */
export const set: Operation<Encoded, number, void> = {
  writes: true,
  apply: (space, key, value, expiresAt) => void space.set(key, value, expiresAt),
};
