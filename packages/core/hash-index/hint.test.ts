import { describe, expect, it } from 'vitest';
import { MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../base/limits.js';
import { EXPIRES, HEADER_BYTES, MOVED, TOMBSTONE } from '../format/record.js';
import { HINT_DEAD, HINT_EXPIRES, HINT_USED, hintedSize, hintFor } from './hint.js';

const sizes = [HEADER_BYTES + MAX_KEY_BYTES + MAX_VALUE_BYTES + 8];
for (let size = HEADER_BYTES; size < 5000; size++) sizes.push(size);
for (let bit = 13; bit <= 28; bit++) sizes.push(2 ** bit - 1, 2 ** bit, 2 ** bit + 1);

describe('a hint', () => {
  it('gives at least the size of its record, and less than 1% more', () => {
    const excess = (size: number): number => hintedSize(hintFor(size, 0)) / size;
    expect(sizes.filter((size) => !(excess(size) >= 1 && excess(size) < 1.01))).toEqual([]);
  });

  it('is never 0, and its size never reaches its flags', () => {
    expect(sizes.filter((size) => !hintFor(size, 0) || hintFor(size, 0) >= HINT_DEAD)).toEqual([]);
  });

  it('tells whether the record is deleted or expires, and keeps its size under any flag', () => {
    const plain = hintFor(1000, 0);
    expect(hintFor(1000, TOMBSTONE)).toBe(plain | HINT_DEAD);
    expect(hintFor(1000, EXPIRES | MOVED)).toBe(plain | HINT_EXPIRES);
    expect(hintedSize(plain | HINT_DEAD | HINT_EXPIRES | HINT_USED)).toBe(1000);
  });
});
