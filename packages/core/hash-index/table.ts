// One open-addressed table of the index. Only this folder knows the layout.
//
// A slot is three words side by side, so that it costs one cache miss: the hash, the low half of
// the address, and the high half with a hint. Collisions probe linearly.

import { joinAddress } from '../base/address.js';

/** The 32-bit words in a slot. */
export const SLOT_WORDS = 3;

/** The bytes in a slot. */
export const SLOT_BYTES = SLOT_WORDS * 4;

/** The address in the slot that starts at word `at`. */
export const addressIn = (table: Int32Array, at: number): number =>
  joinAddress(table[at + 1]!, table[at + 2]! & 0xffff);

/** The hint in the slot that starts at word `at`, or 0 if the slot is empty. */
export const hintIn = (table: Int32Array, at: number): number => table[at + 2]! >>> 16;

/** Where a probe for a hash starts. It rises with the hash, so a table is nearly sorted and a resize reads and writes in order. */
export const homeOf = (table: Int32Array, hash: number): number =>
  (((hash & 0xffffff) * table.length * (1 / SLOT_WORDS / 2 ** 24)) | 0) * SLOT_WORDS;

/** The slot that holds a hash, or the empty one where it belongs. */
export function slotOf(table: Int32Array, hash: number): number {
  let at = homeOf(table, hash);
  while (table[at] !== hash && table[at + 2] !== 0) {
    at += SLOT_WORDS;
    if (at === table.length) at = 0;
  }
  return at;
}

/** Fills an empty table from another. Its own function, so that it is compiled early and once. */
export function moveSlots(old: Int32Array, table: Int32Array): void {
  for (let from = 0; from < old.length; from += SLOT_WORDS) {
    if (old[from + 2] === 0) continue;
    let to = homeOf(table, old[from]!);
    while (table[to + 2] !== 0) to = to + SLOT_WORDS === table.length ? 0 : to + SLOT_WORDS;
    table[to] = old[from]!;
    table[to + 1] = old[from + 1]!;
    table[to + 2] = old[from + 2]!;
  }
}
