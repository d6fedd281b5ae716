import type { Key, Options, Store } from 'tidelog';
import { openOn } from '../../dist/core/internal.js';
import { platform } from '../../dist/entry/node-platform.js';

/**
 * `open`, with only the bits of `hashMask` left in each key's hash: by default four hashes for all
 * keys, and with 0 just one. Chains are stored, so reopen a store with the mask that wrote it.
 */
export function openColliding<K = Key, V = unknown>(
  options?: string | Options<K, V>,
  hashMask = 0b11,
): Promise<Store<K, V>> {
  return openOn({ ...platform, hashMask }, options);
}
