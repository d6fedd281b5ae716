import { describe, expect, it } from 'vitest';
import { viewOf } from './bytes.js';
import { checksum } from './checksum.js';
import { toUtf8 } from './text.js';

const PRIME = 2654435761;

/** The bytes of xxHash's own sanity check. */
function sanityBytes(length: number): Uint8Array {
  let state = BigInt(PRIME);
  return Uint8Array.from({ length }, () => {
    const byte = Number(state >> 56n);
    state = BigInt.asUintN(64, state * 11400714785074694797n);
    return byte;
  });
}

describe('checksum', () => {
  it.each([
    [0, 0, 0x02cc5d05],
    [0, PRIME, 0x36b78ae7],
    [1, 0, 0xcf65b03e],
    [1, PRIME, 0xb4545aa4],
    [14, 0, 0x1208e7e2],
    [14, PRIME, 0x6af1d1fe],
    [222, 0, 0x5bd11dbd],
    [222, PRIME, 0x58803c5f],
  ])('gives the published XXH32 of %d bytes with seed %d', (length, seed, sum) => {
    const view = viewOf(sanityBytes(length));
    expect(checksum(view, 0, length, seed)).toBe(sum | 0);
    expect(checksum(view, 0, length, seed | 0)).toBe(sum | 0);
  });

  it('depends only on the bytes in its range, wherever they lie', () => {
    const text = 'Nobody inspects the spammish repetition';
    const view = viewOf(toUtf8(`...${text}...`));
    expect(checksum(view, 3, 3 + text.length, 0) >>> 0).toBe(0xe2293b2f);
  });
});
