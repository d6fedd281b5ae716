import { expect, test } from 'vitest';
import { readAscii, readUtf8, toUtf8 } from './text.js';

const LETTERS = 'abcdefghijklmnopqrstuvwxyz0123456789';

test.each([0, 1, 30])('text of every short length reads back with %i bytes after it', (after) => {
  for (let length = 0; length <= LETTERS.length; length++) {
    const ascii = LETTERS.slice(0, length);
    for (const text of [ascii, `${ascii}é`, `é${ascii}`]) {
      const bytes = Uint8Array.of(0xff, ...toUtf8(text), ...new Uint8Array(after).fill(0xff));
      const read = text === ascii ? [readUtf8, readAscii] : [readUtf8];
      for (const each of read) expect(each(bytes, 1, bytes.length - after)).toBe(text);
    }
  }
});
