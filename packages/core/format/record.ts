// The layout of a record; docs/format.md has the table. A record is named by its page and offset,
// not by an object, so that a hit in memory allocates nothing.

import { highHalf, joinAddress, lowHalf } from '../base/address.js';
import { copyBytes, equalBytes } from '../base/bytes.js';
import { checksum } from '../base/checksum.js';
import type { Encoded } from '../base/encoded.js';
import { TidelogError } from '../base/errors.js';
import { MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../base/limits.js';
import type { Page } from './page.js';

const CHECKSUM = 0;
const SIZE = 4;
const LINK_LOW = 8;
const LINK_HIGH = 12;
const FLAGS = 14;
const VALUE_TYPE = 15;
const KEY_LENGTH_AND_TYPE = 16;
const VALUE_LENGTH = 20;

/** The fixed part of a record, before its key. */
export const HEADER_BYTES = 24;
const EXPIRY_BYTES = 8;
const MAX_RECORD_BYTES = HEADER_BYTES + MAX_KEY_BYTES + MAX_VALUE_BYTES + EXPIRY_BYTES;

/** The record deletes its key. */
export const TOMBSTONE = 1;
/** A copy made by the store: it changes nothing that a user can see. */
export const MOVED = 2;
/** The record ends with an expiry time. */
export const EXPIRES = 4;
/** A commit mark: it has no key, and is in no hash chain. */
export const MARK = 8;
const ALL_FLAGS = TOMBSTONE | MOVED | EXPIRES | MARK;

/** Whether a record with these types of key and value needs format version 2. */
export const needsFormat2 = (keyType: number, valueType: number): boolean =>
  keyType > 5 || valueType > 6;

/** The end of a hash chain. It is below every begin address. */
export const NO_ADDRESS = -1;
/** The expiry time of a record that has none. */
export const NO_EXPIRY = Infinity;

/** The bytes that the whole record takes in the log. */
export const sizeOf = (page: Page, at: number): number => page.view.getInt32(at + SIZE, true);

/** The flags above, as bits. */
export const flagsOf = (page: Page, at: number): number => page.view.getUint8(at + FLAGS);

/** The stored type of the key. */
export const keyTypeOf = (page: Page, at: number): number =>
  page.view.getUint8(at + KEY_LENGTH_AND_TYPE + 3);

/** The length of the key in bytes. */
export const keyLengthOf = (page: Page, at: number): number =>
  page.view.getInt32(at + KEY_LENGTH_AND_TYPE, true) & 0xffffff;

/** The stored type of the value. */
export const valueTypeOf = (page: Page, at: number): number => page.view.getUint8(at + VALUE_TYPE);

/** The length of the value in bytes. */
export const valueLengthOf = (page: Page, at: number): number =>
  page.view.getInt32(at + VALUE_LENGTH, true);

/** Where the value starts, counted from the start of the page. */
export const valueOffsetOf = (page: Page, at: number): number =>
  at + HEADER_BYTES + keyLengthOf(page, at);

/** The address of the next older record with the same hash, or {@link NO_ADDRESS}. */
export const previousOf = ({ view }: Page, at: number): number =>
  joinAddress(view.getInt32(at + LINK_LOW, true), view.getUint16(at + LINK_HIGH, true)) - 1;

/** As {@link previousOf}, for a walk in memory, where no checksum shows that a record starts here. */
export function followLink(page: Page, at: number): number {
  const previous = previousOf(page, at);
  if (previous < page.start + at) return previous;
  const problem = `The index leads to log address ${page.start + at}, where no record starts.`;
  throw new TidelogError(
    'CORRUPT',
    `${problem} Close the store and remove its index-*.tide files.`,
  );
}

/** When the record expires, in epoch milliseconds, or `NEVER`. */
export const expiryOf = (page: Page, at: number): number =>
  flagsOf(page, at) & EXPIRES
    ? page.view.getFloat64(at + sizeOf(page, at) - EXPIRY_BYTES, true)
    : NO_EXPIRY;

/** Whether the record's key has the same type and bytes. */
export const hasKey = (page: Page, at: number, key: Encoded): boolean =>
  page.view.getInt32(at + KEY_LENGTH_AND_TYPE, true) === (key.length | (key.type << 24)) &&
  equalBytes(page.view, at + HEADER_BYTES, key.view, key.offset, key.length);

/** The bytes that a new record would take. */
export const sizeFor = (key: Encoded, value: Encoded, expiresAt: number): number =>
  HEADER_BYTES + key.length + value.length + (expiresAt === NO_EXPIRY ? 0 : EXPIRY_BYTES);

/** Lays out the parts of a new record that never change. {@link writeValue} completes it. */
export function writeKey(
  page: Page,
  at: number,
  size: number,
  previous: number,
  key: Encoded,
): void {
  const { view } = page;
  const link = previous + 1;
  view.setInt32(at + SIZE, size, true);
  view.setInt32(at + LINK_LOW, lowHalf(link), true);
  view.setUint16(at + LINK_HIGH, highHalf(link), true);
  view.setInt32(at + KEY_LENGTH_AND_TYPE, key.length | (key.type << 24), true);
  copyBytes(key, key.offset, page, at + HEADER_BYTES, key.length);
}

/** Sets all that can change in place. The record must be large enough. */
export function writeValue(
  page: Page,
  at: number,
  value: Encoded,
  expiresAt: number,
  flags: number,
): void {
  const { view } = page;
  view.setUint8(at + VALUE_TYPE, value.type);
  view.setInt32(at + VALUE_LENGTH, value.length, true);
  value.copyTo(page, valueOffsetOf(page, at));
  if (expiresAt !== NO_EXPIRY)
    view.setFloat64(at + sizeOf(page, at) - EXPIRY_BYTES, expiresAt, true);
  markDirty(page, at, expiresAt === NO_EXPIRY ? flags : flags | EXPIRES);
}

/** Makes the last bytes of a record's value its slack. */
export function leaveAsSlack(page: Page, at: number, bytes: number): void {
  page.view.setInt32(at + VALUE_LENGTH, valueLengthOf(page, at) - bytes, true);
}

/** Clears what a shorter value leaves of the one before, which would otherwise reach the device. */
export function clearValue(page: Page, at: number, keptBytes: number): void {
  const start = valueOffsetOf(page, at);
  page.bytes.fill(0, start + keptBytes, start + valueLengthOf(page, at));
}

/** Call this after every change to a record. A checksum of 0 is what marks it as dirty. */
export function markDirty({ view }: Page, at: number, flags: number): void {
  view.setInt32(at + CHECKSUM, 0, true);
  view.setUint8(at + FLAGS, flags);
}

/** Whether the record has changed since it was last sealed. A true checksum of 0 counts too. */
export const isDirty = (page: Page, at: number): boolean =>
  page.view.getInt32(at + CHECKSUM, true) === 0;

function checksumOf(page: Page, at: number, salt: number): number {
  const address = page.start + at;
  const seed = salt ^ lowHalf(address) ^ (highHalf(address) << 16);
  return checksum(page.view, at + SIZE, at + sizeOf(page, at), seed);
}

/** Seals each record between two addresses: gives it its checksum. */
export function seal(page: Page, from: number, until: number, salt: number): void {
  for (let at = page.offsetOf(from), end = page.offsetOf(until); at < end; at += sizeOf(page, at)) {
    page.view.setInt32(at + CHECKSUM, checksumOf(page, at, salt), true);
  }
}

/** Whether a header could be a record's, so that its size may be used to read the rest. */
export function isPlausible(page: Page, at: number): boolean {
  const size = sizeOf(page, at);
  const flags = flagsOf(page, at);
  const valueLength = valueLengthOf(page, at);
  const keyLength = keyLengthOf(page, at);
  return (
    flags <= ALL_FLAGS &&
    keyLength <= MAX_KEY_BYTES &&
    valueLength >= 0 &&
    size <= MAX_RECORD_BYTES &&
    size >= HEADER_BYTES + keyLength + valueLength + (flags & EXPIRES ? EXPIRY_BYTES : 0) &&
    previousOf(page, at) < page.start + at
  );
}

/** Whether the page holds, at this offset, the whole of a record sealed for this address. */
export function isIntact(page: Page, at: number, salt: number): boolean {
  const available = page.offsetOf(page.end) - at;
  return (
    available >= HEADER_BYTES &&
    isPlausible(page, at) &&
    sizeOf(page, at) <= available &&
    page.view.getInt32(at + CHECKSUM, true) === checksumOf(page, at, salt)
  );
}
