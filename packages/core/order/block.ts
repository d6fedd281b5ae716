// An entry says that the record at a log address has a sort key. Like a record, it is named by its
// block and offset and not by an object, so that sorting and scanning allocate nothing for it.

import { highHalf, joinAddress, lowHalf } from '../base/address.js';
import { type ByteBuffer, compareRanges, copyBytes, viewOf } from '../base/bytes.js';
import { NO_EXPIRY } from '../format/record.js';
import { HINT_EXPIRES } from '../hash-index/hint.js';

const ADDRESS_LOW = 0;
const ADDRESS_HIGH = 4;
const HINT = 6;
const HASH = 8;
const KEY_LENGTH = 12;
/** The bytes of an entry's address, hint and hash, which come first. */
export const FIELD_BYTES = 12;
/** Where an entry's sort key starts. If its hint says that it expires, the time follows the key. */
export const KEY_OFFSET = 16;

/** Entries side by side in one buffer: a block of a run, in order, or a memtable, unsorted. */
export class Block implements ByteBuffer {
  bytes: Uint8Array;
  view: DataView;
  length = 0;
  /** The offset of each entry. */
  readonly starts: number[] = [];
  /** For the block cache: whether it has been read since the cache last looked. */
  wasUsed = false;

  constructor(capacity: number) {
    this.bytes = new Uint8Array(capacity);
    this.view = viewOf(this.bytes);
  }

  /** About how much memory it takes. */
  get memoryBytes(): number {
    return this.bytes.length + 8 * this.starts.length + 256;
  }

  addressAt(at: number): number {
    const { view } = this;
    return joinAddress(
      view.getInt32(at + ADDRESS_LOW, true),
      view.getUint16(at + ADDRESS_HIGH, true),
    );
  }

  /** The record's size and flags, as the hash index holds them. */
  hintAt(at: number): number {
    return this.view.getUint16(at + HINT, true);
  }

  hashAt(at: number): number {
    return this.view.getInt32(at + HASH, true);
  }

  keyLengthAt(at: number): number {
    return this.view.getInt32(at + KEY_LENGTH, true);
  }

  /** Four bytes of a sort key as one number that sorts as they do, with zeros past its end. */
  keyWordAt(at: number, depth: number): number {
    const left = this.keyLengthAt(at) - depth;
    const from = at + KEY_OFFSET + depth;
    if (left >= 4) return this.view.getInt32(from);
    let word = 0;
    for (let i = 0; i < left; i++) word |= this.bytes[from + i]! << (24 - 8 * i);
    return word;
  }

  /** A copy of an entry's sort key. */
  keyAt(at: number): Uint8Array {
    return this.bytes.slice(at + KEY_OFFSET, at + KEY_OFFSET + this.keyLengthAt(at));
  }

  expiryAt(at: number): number {
    if (!(this.hintAt(at) & HINT_EXPIRES)) return NO_EXPIRY;
    return this.view.getFloat64(at + KEY_OFFSET + this.keyLengthAt(at), true);
  }

  sizeAt(at: number): number {
    return entrySize(this.keyLengthAt(at), this.hintAt(at));
  }

  /** Orders an entry against a sort key. */
  compareTo(at: number, key: Uint8Array): number {
    return compareRanges(this.bytes, at + KEY_OFFSET, this.keyLengthAt(at), key, 0, key.length);
  }

  /** In a sorted block, the number of entries below a sort key. */
  countBelow(key: Uint8Array): number {
    return partitionPoint(this.starts.length, (i) => this.compareTo(this.starts[i]!, key) < 0);
  }

  /** Adds an entry whose sort key is what `key` holds. */
  add(
    key: ByteBuffer & { readonly length: number },
    address: number,
    hint: number,
    hash: number,
    expiresAt: number,
  ): void {
    const at = this.claim(key.length, hint);
    const { view } = this;
    view.setInt32(at + ADDRESS_LOW, lowHalf(address), true);
    view.setUint16(at + ADDRESS_HIGH, highHalf(address), true);
    view.setUint16(at + HINT, hint, true);
    view.setInt32(at + HASH, hash, true);
    copyBytes(key, 0, this, at + KEY_OFFSET, key.length);
    if (hint & HINT_EXPIRES) view.setFloat64(at + KEY_OFFSET + key.length, expiresAt, true);
  }

  /** Adds a copy of another block's entry. */
  addFrom(source: Block, from: number): void {
    const at = this.claim(source.keyLengthAt(from), source.hintAt(from));
    copyBytes(source, from, this, at, this.length - at);
  }

  /** Makes room for an entry, sets the length of its key, and gives its offset. */
  claim(keyLength: number, hint: number): number {
    const at = this.length;
    this.length += entrySize(keyLength, hint);
    if (this.length > this.bytes.length) {
      const bytes = new Uint8Array(Math.max(this.length, 2 * this.bytes.length));
      bytes.set(this.bytes);
      this.bytes = bytes;
      this.view = viewOf(bytes);
    }
    this.view.setInt32(at + KEY_LENGTH, keyLength, true);
    this.starts.push(at);
    return at;
  }

  /** Keeps only the first so many entries. */
  truncate(count: number): void {
    this.length = this.starts[count] ?? this.length;
    this.starts.length = count;
  }
}

const entrySize = (keyLength: number, hint: number): number =>
  KEY_OFFSET + keyLength + (hint & HINT_EXPIRES ? 8 : 0);

/** Orders two entries by their sort keys. */
export function compareEntries(a: Block, aAt: number, b: Block, bAt: number): number {
  const aLength = a.keyLengthAt(aAt);
  const bLength = b.keyLengthAt(bAt);
  const shared = sharedLength(a, aAt, b, bAt);
  if (shared === aLength || shared === bLength) return aLength - bLength;
  return a.bytes[aAt + KEY_OFFSET + shared]! - b.bytes[bAt + KEY_OFFSET + shared]!;
}

/** How many bytes the sort keys of two entries share at their start. */
export function sharedLength(a: Block, aAt: number, b: Block, bAt: number): number {
  const limit = Math.min(a.keyLengthAt(aAt), b.keyLengthAt(bAt));
  const aKey = aAt + KEY_OFFSET;
  const bKey = bAt + KEY_OFFSET;
  let length = 0;
  for (; length + 4 <= limit; length += 4) {
    const differing = a.view.getInt32(aKey + length) ^ b.view.getInt32(bKey + length);
    if (differing !== 0) return length + (Math.clz32(differing) >> 3);
  }
  while (length < limit && a.bytes[aKey + length] === b.bytes[bKey + length]) length++;
  return length;
}

/** By binary search, how many of `count` items pass a test that only the first ones pass. */
export function partitionPoint(count: number, isBefore: (i: number) => boolean): number {
  let low = 0;
  for (let high = count; low < high;) {
    const middle = (low + high) >>> 1;
    if (isBefore(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}
