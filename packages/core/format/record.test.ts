import { describe, expect, it } from 'vitest';
import { encodedFrom } from '../base/encoded.js';
import { toUtf8 } from '../base/text.js';
import { Page } from './page.js';
import * as record from './record.js';

const SALT = 0x1234abcd;
const KEY = encodedFrom(toUtf8('key'), 1);
const VALUE = encodedFrom(toUtf8('a value of some length'), 1);

function sealedAt(address: number, previous = record.NO_ADDRESS): Page {
  const size = record.sizeFor(KEY, VALUE, 1e12);
  const page = new Page(new Uint8Array(size), address, address + size);
  record.writeKey(page, 0, size, previous, KEY);
  record.writeValue(page, 0, VALUE, 1e12, 0);
  record.seal(page, address, page.end, SALT);
  return page;
}

describe('a record', () => {
  it.each([-1, 0, 2 ** 31, 2 ** 32 - 2, 2 ** 32 - 1, 2 ** 32, 2 ** 47 + 5, 2 ** 48 - 200])(
    'keeps a link to address %d',
    (previous) => {
      const page = sealedAt(2 ** 48 - 100, previous);
      expect(record.previousOf(page, 0)).toBe(previous);
      expect(record.flagsOf(page, 0)).toBe(record.EXPIRES);
      expect(record.isIntact(page, 0, SALT)).toBe(true);
    },
  );

  it('is refused if it links to itself, so that no chain can loop', () => {
    expect(record.isIntact(sealedAt(2 ** 40, 2 ** 40), 0, SALT)).toBe(false);
  });

  it('is not intact in another store, or at an address that differs in any one bit', () => {
    const { bytes } = sealedAt(0);
    const isIntactAt = (address: number, salt = SALT): boolean =>
      record.isIntact(new Page(bytes, address, address + bytes.length), 0, salt);
    expect([isIntactAt(0), isIntactAt(0, SALT + 1)]).toEqual([true, false]);
    for (let bit = 0; bit < 48; bit++) expect(isIntactAt(2 ** bit), `bit ${bit}`).toBe(false);
  });

  it('is not intact with any one bit flipped, or cut short anywhere', () => {
    for (let bit = 0; bit < sealedAt(0).bytes.length * 8; bit++) {
      const page = sealedAt(1000);
      const cut = new Page(page.bytes.slice(0, bit >> 3), 1000, 1000 + (bit >> 3));
      page.bytes[bit >> 3]! ^= 1 << (bit & 7);
      expect(record.isIntact(page, 0, SALT), `bit ${bit}`).toBe(false);
      expect(record.isIntact(cut, 0, SALT), `byte ${bit >> 3}`).toBe(false);
    }
  });

  it('keeps its size, key and link through a change in place, and is dirty until sealed', () => {
    const page = sealedAt(2 ** 33, 2 ** 32);
    expect(record.isDirty(page, 0)).toBe(false);
    record.writeValue(page, 0, encodedFrom(Uint8Array.of(1), 5), 2e12, 0);
    expect(record.isDirty(page, 0)).toBe(true);
    expect(record.sizeOf(page, 0)).toBe(page.bytes.length);
    expect(record.previousOf(page, 0)).toBe(2 ** 32);
    expect(record.hasKey(page, 0, KEY)).toBe(true);
    expect([record.valueLengthOf(page, 0), record.expiryOf(page, 0)]).toEqual([1, 2e12]);
  });

  it('does not have a key of the same bytes and another type', () => {
    expect(record.hasKey(sealedAt(0), 0, encodedFrom(toUtf8('key'), 5))).toBe(false);
  });
});
