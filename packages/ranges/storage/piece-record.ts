// What the cache keeps in a record's key and value; docs/format.md has the table.

import {
  type Encoded,
  encodedFrom,
  type Page,
  record,
  scratch,
  viewOf,
} from '../../core/internal.js';
import type { ByteRange } from '../base/api.js';
import { decodeName, MAX_NAME_BYTES, type Name } from '../base/names.js';

const [EPOCH, OFFSET, TIME, NAME] = [0, 4, 12, 20];

/** The value type of a record that holds a file's bytes. */
export const PIECE = 5;
/** The value type of a record that says a range was read. */
const USE = 4;

/** A piece or a use, as the log holds it. */
export interface Entry extends ByteRange {
  readonly isPiece: boolean;
  readonly epoch: number;
  readonly time: number;
  readonly name: Name;
}

const key = scratch(NAME + 1 + MAX_NAME_BYTES);

/** How much longer a piece's record is than its bytes. */
export const headerBytesFor = (encodedName: Uint8Array): number =>
  record.HEADER_BYTES + NAME + encodedName.length;

/** A record's key. Its buffer is reused by the next call. */
export function keyFor(
  epoch: number,
  encodedName: Uint8Array,
  offset: number,
  time: number,
): Encoded {
  key.view.setUint32(EPOCH, epoch, true);
  key.view.setFloat64(OFFSET, offset, true);
  key.view.setFloat64(TIME, time, true);
  key.bytes.set(encodedName, NAME);
  key.length = NAME + encodedName.length;
  return key;
}

/** The value of a record of use. */
export function useOf(length: number): Encoded {
  const bytes = new Uint8Array(8);
  viewOf(bytes).setFloat64(0, length, true);
  return encodedFrom(bytes, USE);
}

const offsetOf = (page: Page, at: number): number =>
  page.view.getFloat64(at + record.HEADER_BYTES + OFFSET, true);

/** Decodes an intact record. */
export function entryAt(page: Page, at: number): Entry {
  const keyAt = at + record.HEADER_BYTES;
  const valueAt = record.valueOffsetOf(page, at);
  const isPiece = record.valueTypeOf(page, at) === PIECE;
  const start = offsetOf(page, at);
  return {
    isPiece,
    epoch: page.view.getUint32(keyAt + EPOCH, true),
    time: page.view.getFloat64(keyAt + TIME, true),
    name: decodeName(page.bytes.subarray(keyAt + NAME, valueAt)),
    start,
    end: start + (isPiece ? record.valueLengthOf(page, at) : page.view.getFloat64(valueAt, true)),
  };
}

/** A range of an intact piece, not copied. `undefined` if the record is not one that holds it. */
export function bytesIn(
  page: Page,
  at: number,
  encodedName: Uint8Array,
  { start, end }: ByteRange,
): Uint8Array | undefined {
  const nameAt = at + record.HEADER_BYTES + NAME;
  const valueAt = record.valueOffsetOf(page, at);
  if (record.valueTypeOf(page, at) !== PIECE || valueAt - nameAt !== encodedName.length)
    return undefined;
  for (let i = 0; i < encodedName.length; i++)
    if (page.bytes[nameAt + i] !== encodedName[i]) return undefined;
  const offset = offsetOf(page, at);
  if (start < offset || end - offset > record.valueLengthOf(page, at)) return undefined;
  return page.bytes.subarray(valueAt + (start - offset), valueAt + (end - offset));
}
