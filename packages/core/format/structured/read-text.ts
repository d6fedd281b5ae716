// Very short strings, such as a status or a country, tend to recur from one value to the next, and
// finding one again is quicker than making it.

import type { ByteBuffer } from '../../base/bytes.js';
import { readUtf8 } from '../../base/text.js';

const SLOT_BITS = 10;

const words = new Int32Array(2 << SLOT_BITS);
const texts = new Array<string>(1 << SLOT_BITS).fill('');

/** The short string whose token and text take `size` bytes from `start`. */
export function readShortText(source: ByteBuffer, start: number, size: number): string {
  // Only at these sizes do two words, which may overlap, cover the bytes exactly.
  if (size < 4 || size > 8) return readUtf8(source.bytes, start + 1, start + size);
  const first = source.view.getInt32(start, true);
  const last = source.view.getInt32(start + size - 4, true);
  const slot = Math.imul(first ^ Math.imul(last, 0x9e3779b1), 0x85ebca77) >>> (32 - SLOT_BITS);
  if (words[slot * 2] === first && words[slot * 2 + 1] === last) return texts[slot]!;
  const text = readUtf8(source.bytes, start + 1, start + size);
  words[slot * 2] = first;
  words[slot * 2 + 1] = last;
  return (texts[slot] = text);
}
