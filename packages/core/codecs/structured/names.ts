// Property names seen before. Making a name anew, and then interning it, would cost more than all
// the rest of reading a small object. Four words, overlapping if need be, cover a name's bytes.

import { readUtf8 } from '../text.js';

/** Only names shorter than this are cached. */
export const MAX_CACHED_BYTES = 16;
const SLOTS = 2048;

const words = new Int32Array(SLOTS * 4);
const names = new Array<string>(SLOTS).fill('');

/** The short string whose token and text lie between two offsets. */
export function cachedName(bytes: Uint8Array, view: DataView, start: number, end: number): string {
  const last = end - 4;
  const isTiny = last < start;
  const a = isTiny
    ? bytes[start]! | (bytes[end - 1]! << 8) | (bytes[(start + end) >> 1]! << 16)
    : view.getInt32(start, true);
  const b = isTiny ? 0 : view.getInt32(Math.min(start + 4, last), true);
  const c = isTiny ? 0 : view.getInt32(Math.min(start + 8, last), true);
  const d = isTiny ? 0 : view.getInt32(last, true);
  const slot = Math.imul(Math.imul(a ^ (c << 3), 0x9e3779b1) ^ b ^ (d << 7), 0x85ebca77) >>> 21;
  const at = slot * 4;
  if (words[at] === a && words[at + 1] === b && words[at + 2] === c && words[at + 3] === d)
    return names[slot]!;
  words.set([a, b, c, d], at);
  // A trip through an object gives the interned string.
  return (names[slot] = Object.keys({ [readUtf8(bytes, start + 1, end)]: 0 })[0]!);
}
