// XXH32, inline: a native checksum costs more per call than this does for a whole small record.

const PRIME_1 = 0x9e3779b1 | 0;
const PRIME_2 = 0x85ebca77 | 0;
const PRIME_3 = 0xc2b2ae3d | 0;
const PRIME_4 = 0x27d4eb2f;
const PRIME_5 = 0x165667b1;

const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

/** All sums share this function, so that V8 deoptimises once for overflow and not once for each. */
const add = (a: number, b: number): number => (a + b) | 0;

/** Kept apart from all rare cases: once deoptimised, a long loop may run at a third of its speed. */
function stripes(view: DataView, start: number, end: number, seed: number): number {
  let a = add(add(seed, PRIME_1), PRIME_2);
  let b = add(seed, PRIME_2);
  let c = seed | 0;
  let d = add(seed, -PRIME_1);
  // Spelled out, as V8 is sure to inline only the very smallest functions.
  for (let at = start | 0; at < end; at += 16) {
    a = Math.imul(rotate(add(a, Math.imul(view.getInt32(at, true), PRIME_2)), 13), PRIME_1);
    b = Math.imul(rotate(add(b, Math.imul(view.getInt32(at + 4, true), PRIME_2)), 13), PRIME_1);
    c = Math.imul(rotate(add(c, Math.imul(view.getInt32(at + 8, true), PRIME_2)), 13), PRIME_1);
    d = Math.imul(rotate(add(d, Math.imul(view.getInt32(at + 12, true), PRIME_2)), 13), PRIME_1);
  }
  return add(add(rotate(a, 1), rotate(b, 7)), add(rotate(c, 12), rotate(d, 18)));
}

/** The XXH32 of the bytes from `start` to `end`, as a signed 32-bit integer. */
export function checksum(view: DataView, start: number, end: number, seed: number): number {
  let at = end - ((end - start) & 15);
  let sum = at > start ? stripes(view, start, at, seed) : add(seed, PRIME_5);
  sum = add(sum, end - start);
  for (; at + 4 <= end; at += 4) {
    sum = Math.imul(rotate(add(sum, Math.imul(view.getInt32(at, true), PRIME_3)), 17), PRIME_4);
  }
  for (; at < end; at++) {
    sum = Math.imul(rotate(add(sum, Math.imul(view.getUint8(at), PRIME_5)), 11), PRIME_1);
  }
  sum = Math.imul(sum ^ (sum >>> 15), PRIME_2);
  sum = Math.imul(sum ^ (sum >>> 13), PRIME_3);
  return sum ^ (sum >>> 16);
}
