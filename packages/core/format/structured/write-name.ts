// Objects of one shape tend to follow each other, so a value's nth property name is usually that of
// the value before. Its bytes are kept, as they are quicker to copy than a string is to read.

import type { Writer } from './writer.js';

const SLOTS = 256;
const SLOT_WORDS = 4;
/** A slot's bytes, and a word of padding. */
const ROOM_BYTES = (SLOT_WORDS + 1) * 8;

const names = new Array<string>(SLOTS).fill('');
/** The length of each name's stored form, or 0 in an empty slot. */
const sizes = new Uint8Array(SLOTS);
/** Floats move eight bytes at once. ASCII never spells a NaN, the one float whose bits may change. */
const words = new Float64Array(SLOTS * SLOT_WORDS);

/** As `out.text`. `position` counts the names that the value has had before this one. */
export function writeName(out: Writer, name: string, position: number): void {
  const { view, length: start } = out;
  if (start + ROOM_BYTES > out.bytes.length) return out.text(name);
  const slot = position & (SLOTS - 1);
  const size = sizes[slot]!;
  if (size === 0 || names[slot] !== name) return writeAndCache(out, name, slot);
  const at = slot * SLOT_WORDS;
  view.setFloat64(start, words[at]!, true);
  for (let i = 1; i * 8 < size; i++) view.setFloat64(start + i * 8, words[at + i]!, true);
  out.length = start + size;
}

function writeAndCache(out: Writer, name: string, slot: number): void {
  const { view, length: start } = out;
  out.text(name);
  const size = out.length - start;
  const isShortAscii = size === 1 + name.length;
  if (!isShortAscii) return;
  names[slot] = name;
  sizes[slot] = size;
  // Stale bytes after the name could make a NaN of its last word.
  view.setFloat64(out.length, 0);
  const at = slot * SLOT_WORDS;
  for (let i = 0; i * 8 < size; i++) words[at + i] = view.getFloat64(start + i * 8, true);
}
