import type { Store } from '../../core/index.js';
import { localInternalsOf } from '../../core/internal.js';
import { type Bytes, toArray } from '../resp/bytes.js';

/** A prefix as the store takes it. `undefined` selects every key. */
export type StorePrefix = string | Uint8Array | undefined;

/** The whole characters that some bytes start with, or `undefined` if no text starts with them. */
function textPrefix(bytes: Uint8Array): string | undefined {
  try {
    const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });
    return decoder.decode(bytes, { stream: true });
  } catch {
    return undefined;
  }
}

/**
 * Store prefixes that between them cover each key whose bytes start with `literal`, once. Such a
 * key may be a string or a `Uint8Array`, and the store sorts those apart.
 */
export async function storePrefixes(
  store: Store<unknown, unknown>,
  literal: Bytes,
): Promise<StorePrefix[]> {
  // With a keyCodec, keys sort by their encoding, so the store must filter them to match a prefix.
  const hasKeyCodec = localInternalsOf(store).queries.plan({ prefix: '' }).where !== undefined;
  if (literal === '' || hasKeyCodec) return [undefined];
  const bytes = toArray(literal);
  const text = textPrefix(bytes);
  if (text === undefined) return [bytes];
  const hasByteKeys = (await store.query({ prefix: bytes, limit: 1 }).count()) > 0;
  return hasByteKeys ? [text, bytes] : [text];
}
