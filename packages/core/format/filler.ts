// A filler is a record that only takes up addresses. It is flagged as a mark, which every scan
// passes over, and as a tombstone, for a hash chain that leads to it. It has no value, so nothing
// takes it for a commit.

import { EMPTY_ENCODED } from '../base/encoded.js';
import { Page } from './page.js';
import {
  HEADER_BYTES,
  MARK,
  NO_ADDRESS,
  NO_EXPIRY,
  seal,
  TOMBSTONE,
  writeKey,
  writeValue,
} from './record.js';

/** The size of the next filler, of about `most` bytes, that leaves room for a whole one or for none. */
export const nextFillerSize = (left: number, most: number): number =>
  left >= most + HEADER_BYTES ? most : Math.max(left, HEADER_BYTES);

/** Lays out a filler. The bytes after its header are zeros. */
export function writeFiller(page: Page, at: number, size: number): void {
  page.bytes.fill(0, at, at + size);
  writeKey(page, at, size, NO_ADDRESS, EMPTY_ENCODED);
  writeValue(page, at, EMPTY_ENCODED, NO_EXPIRY, MARK | TOMBSTONE);
}

/** A filler as a whole, sealed record, for a log that is not open. */
export function sealedFiller(address: number, size: number, salt: number): Uint8Array {
  const page = new Page(new Uint8Array(size), address, address + size);
  writeFiller(page, 0, size);
  seal(page, address, page.end, salt);
  return page.bytes;
}
