// Property names seen before. Making a name anew, and then interning it, would cost more than all
// the rest of reading a small object.

import { readUtf8 } from '../../base/text.js';

/** Only names shorter than this are cached. */
export const MAX_CACHED_BYTES = 16;
const SLOTS = 2048;

const words = new Int32Array(SLOTS * 4);
const names = new Array<string>(SLOTS).fill('');

/** The short string whose token and text lie between two offsets. */
export function cachedName(bytes: Uint8Array, view: DataView, start: number, end: number): string {
  const size = end - start;
  const first =
    size < 4
      ? bytes[start]! | (bytes[start + 1]! << 8) | (bytes[end - 1]! << 16)
      : view.getInt32(start, true);
  const last = size <= 4 ? 0 : view.getInt32(end - 4, true);
  const second = size <= 8 ? 0 : view.getInt32(start + 4, true);
  const third = size <= 12 ? 0 : view.getInt32(start + 8, true);
  const slot = Math.imul((first + third) ^ Math.imul(last + second, 0x9e3779b1), 0x85ebca77) >>> 21;
  const at = slot * 4;
  const differs =
    (words[at]! ^ first) |
    (words[at + 1]! ^ second) |
    (words[at + 2]! ^ third) |
    (words[at + 3]! ^ last);
  if (differs === 0) return names[slot]!;
  words.set([first, second, third, last], at);
  return (names[slot] = interned(bytes, start + 1, end));
}

/** Using a string as a property name interns it. */
const interned = (bytes: Uint8Array, start: number, end: number): string =>
  Object.keys({ [readUtf8(bytes, start, end)]: 0 })[0]!;
