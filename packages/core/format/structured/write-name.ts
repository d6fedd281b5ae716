// Objects of one shape tend to follow each other, so a value's nth property name is usually that of
// the value before. Its bytes are kept, as four words are quicker to copy than a string is to read.

import { Token } from './forms.js';
import type { Writer } from './writer.js';

const SLOTS = 256;
const SLOT_BYTES = 16;

const names = new Array<string>(SLOTS).fill('');
const words = new Int32Array(SLOTS * 4).fill(Token.ShortText);

/** As `out.text`. `position` counts the names that the value has had before this one. */
export function writeName(out: Writer, name: string, position: number): void {
  const slot = position & (SLOTS - 1);
  const at = slot * 4;
  const { view, length: start } = out;
  if (start + SLOT_BYTES > out.bytes.length) return out.text(name);
  if (names[slot] === name) {
    view.setInt32(start, words[at]!, true);
    view.setInt32(start + 4, words[at + 1]!, true);
    view.setInt32(start + 8, words[at + 2]!, true);
    view.setInt32(start + 12, words[at + 3]!, true);
    out.length += 1 + (words[at]! & 0xff) - Token.ShortText;
    return;
  }
  out.text(name);
  const isShortAscii = name.length < SLOT_BYTES && out.length === start + 1 + name.length;
  if (!isShortAscii) return;
  names[slot] = name;
  for (let i = 0; i < 4; i++) words[at + i] = view.getInt32(start + i * 4, true);
}
