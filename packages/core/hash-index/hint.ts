// Sixteen bits beside each address in the index, about the record there. They let the store estimate
// its garbage and size a read without touching the log. Nothing a user reads depends on them.

import { EXPIRES, TOMBSTONE } from '../format/record.js';

const SIZE_BITS = 0xfff;
/** The record is a tombstone. */
export const HINT_DEAD = 1 << 12;
/** The record has an expiry time. */
export const HINT_EXPIRES = 1 << 13;
/** Read or rewritten since it was appended. Kept only in cache mode. */
export const HINT_USED = 1 << 14;

/** Never 0. The size is rounded up to eight significant bits. */
export function hintFor(size: number, flags: number): number {
  const shift = Math.max(0, 24 - Math.clz32(size));
  const code = (shift << 7) + ((size + (1 << shift) - 1) >> shift);
  return code | (flags & TOMBSTONE ? HINT_DEAD : 0) | (flags & EXPIRES ? HINT_EXPIRES : 0);
}

/** At least the record's size, and less than 1% more. */
export function hintedSize(hint: number): number {
  const code = hint & SIZE_BITS;
  return code < 256 ? code : ((code & 127) | 128) * (1 << ((code >> 7) - 1));
}
