// A key part as bytes that sort, byte by byte, in the order of `compareKeys`. Array keys are stored
// this way, and so is every key in a sorted run. docs/format.md has the table.
//
// No encoding is the start of another, so parts can be joined. Where one may end or go on, the next
// byte is below AFTER_PREFIX, so the keys with a prefix are those from it up to it plus that byte.

import { describeNonPart, isValidDate, KEY_PARTS, type KeyPart } from '../api/key-order.js';
import { type ByteBuffer, copyBytes, isBytes, viewOf } from '../base/bytes.js';
import { kindOf, TidelogError } from '../base/errors.js';
import { MAX_KEY_BYTES, MAX_KEY_DEPTH } from '../base/limits.js';
import { parseHex, readAscii } from '../base/text.js';

const END = 0x00;
const NULL = 0x10;
const FALSE = 0x20;
const TRUE = 0x21;
const NUMBER = 0x30;
const NEGATIVE_BIGINT = 0x40;
const BIGINT = 0x41;
const DATE = 0x50;
const STRING = 0x60;
const BYTES = 0x70;
const ARRAY = 0x80;

/** Sorts after every byte that can follow a whole part, element or character. */
export const AFTER_PREFIX = 0xff;

/** No entry of an index is longer: an index key, and a key each of whose bytes takes at most two. */
const MAX_BYTES = 3 * MAX_KEY_BYTES + 16;

const float = new DataView(new ArrayBuffer(8));

/** Writes sort keys into a buffer that grows. */
export class SortKeyWriter implements ByteBuffer {
  bytes = new Uint8Array(256);
  view = viewOf(this.bytes);
  length = 0;

  /** Appends a part. False, with the buffer left unfinished, if the value is not a `KeyPart`. */
  part(value: unknown, depth = 0): boolean {
    if (typeof value === 'string' || isBytes(value) || Array.isArray(value)) {
      if (!this.prefix(value, depth)) return false;
      this.byte(END);
    } else if (typeof value === 'number') this.float(NUMBER, value);
    else if (typeof value === 'bigint') this.bigint(value);
    else if (typeof value === 'boolean') this.byte(value ? TRUE : FALSE);
    else if (value === null) this.byte(NULL);
    else if (isValidDate(value)) this.float(DATE, value.getTime());
    else return false;
    return true;
  }

  /** As {@link part}, without the end: the bytes with which every longer value starts too. */
  prefix(value: string | Uint8Array | readonly unknown[], depth = 0): boolean {
    if (typeof value === 'string') {
      this.begin(STRING, value.length, 3);
      for (let i = 0; i < value.length; i++) this.unit(value.charCodeAt(i));
    } else if (isBytes(value)) {
      this.begin(BYTES, value.length, 2);
      for (let i = 0; i < value.length; i++) this.unit(value[i]!);
    } else {
      if (depth >= MAX_KEY_DEPTH) return false;
      this.begin(ARRAY, value.length, 0);
      for (const element of value) if (!this.part(element, depth + 1)) return false;
    }
    return true;
  }

  /** Appends the string with these bytes, if they are ASCII that needs no escapes. */
  asciiString(source: Uint8Array, start: number, length: number): boolean {
    this.reserve(length + 2);
    const { bytes } = this;
    let at = this.length;
    bytes[at++] = STRING;
    for (let i = start; i < start + length; i++) {
      const unit = source[i]!;
      if (unit < 2 || unit >= 0x80) return false;
      bytes[at++] = unit;
    }
    bytes[at++] = END;
    this.length = at;
    return true;
  }

  /** Appends bytes that are a sort key already. */
  raw(source: ByteBuffer, start: number, length: number): void {
    this.reserve(length);
    copyBytes(source, start, this, this.length, length);
    this.length += length;
  }

  byte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  /** A copy of what has been written. */
  toBytes(): Uint8Array {
    return this.bytes.slice(0, this.length);
  }

  private begin(tag: number, count: number, maxBytesEach: number): void {
    if (this.length + count > MAX_BYTES) throw keyTooLarge();
    this.byte(tag);
    this.reserve(count * maxBytesEach);
  }

  /** One UTF-16 code unit, or one byte. Most of ASCII stands for itself. */
  private unit(unit: number): void {
    const { bytes } = this;
    if (unit < 2) bytes[this.length++] = 0x01;
    else if (unit >= 0x4000) bytes[this.length++] = 0xc0;
    if (unit >= 0x80) bytes[this.length++] = unit >= 0x4000 ? unit >> 8 : 0x80 | (unit >> 8);
    bytes[this.length++] = unit;
  }

  /** Flipping the sign bit, and all bits of a negative number, makes the bytes sort. NaN is zeros. */
  private float(tag: number, value: number): void {
    this.byte(tag);
    this.reserve(8);
    float.setFloat64(0, value + 0);
    const flip = value < 0 ? -1 : 0;
    const isNaN = value !== value;
    this.view.setInt32(this.length, isNaN ? 0 : float.getInt32(0) ^ (flip | (1 << 31)));
    this.view.setInt32(this.length + 4, isNaN ? 0 : float.getInt32(4) ^ flip);
    this.length += 8;
  }

  /** The count of the hexadecimal digits, then the digits. Both are inverted below zero. */
  private bigint(value: bigint): void {
    const flip = value < 0n ? -1 : 0;
    const digits = (flip ? -value : value).toString(16);
    this.begin(flip ? NEGATIVE_BIGINT : BIGINT, digits.length, 1);
    this.reserve(4 + digits.length);
    this.view.setInt32(this.length, digits.length ^ flip);
    this.length += 4;
    for (let i = 0; i < digits.length; i++) this.bytes[this.length++] = digits.charCodeAt(i) ^ flip;
  }

  private reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    const bytes = new Uint8Array(2 * (this.length + count));
    bytes.set(this.bytes);
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }
}

/** A writer for reuse. It is taken while in use, as a getter in an array may encode a key too. */
let idle: SortKeyWriter | undefined;

/** The bytes that `write` writes, or `undefined` if it gives false. */
export function encodeSortKey(write: (writer: SortKeyWriter) => boolean): Uint8Array | undefined {
  const writer = idle ?? new SortKeyWriter();
  idle = undefined;
  writer.length = 0;
  const bytes = write(writer) ? writer.toBytes() : undefined;
  idle = writer;
  return bytes;
}

/** The bytes with which the sort keys that have a user's prefix start. */
export function encodePrefix(prefix: unknown): Uint8Array {
  const isSequence = typeof prefix === 'string' || isBytes(prefix) || Array.isArray(prefix);
  const bytes = isSequence && encodeSortKey((writer) => writer.prefix(prefix));
  if (bytes) return bytes;
  const problem = isSequence
    ? `The prefix is ${describeNonPart(prefix)}. Each element of a prefix must be ${KEY_PARTS}.`
    : `A prefix must be a string, a Uint8Array or an array, not ${kindOf(prefix)}.`;
  throw new TidelogError('INVALID_OPTIONS', problem);
}

/** Reads the parts of a sort key. Throws `CORRUPT` for bytes that are not one. */
export class SortKeyReader {
  constructor(
    private readonly bytes: Uint8Array,
    /** Where the next part starts. */
    public at: number,
    private readonly end: number,
  ) {}

  part(depth = 0): KeyPart {
    const tag = this.byte();
    if (tag === STRING) return this.string();
    if (tag === NUMBER) return this.float();
    if (tag === BYTES) return Uint8Array.from(this.units());
    if (tag === DATE) return new Date(this.float());
    if (tag === FALSE || tag === TRUE) return tag === TRUE;
    if (tag === NULL) return null;
    if (tag === BIGINT || tag === NEGATIVE_BIGINT) return this.bigint(tag === BIGINT ? 0 : -1);
    if (tag !== ARRAY || depth >= MAX_KEY_DEPTH) throw undecodableKey();
    const elements = [];
    while (this.bytes[this.at] !== END) elements.push(this.part(depth + 1));
    this.at++;
    return elements;
  }

  /** Passes over a part, and gives where the next one starts. */
  skip(): number {
    const tag = this.bytes[this.at];
    if (tag === NUMBER || tag === DATE) return (this.at += 9);
    if (tag !== STRING && tag !== BYTES && tag !== ARRAY) this.part();
    else if (tag !== ARRAY) for (this.at++; this.unit() >= 0;);
    else {
      for (this.at++; this.bytes[this.at] !== END;) this.skip();
      this.at++;
    }
    return this.at;
  }

  private byte(): number {
    if (this.at >= this.end) throw undecodableKey();
    return this.bytes[this.at++]!;
  }

  /** The next code unit or byte, or -1 at the end. */
  private unit(): number {
    const first = this.byte();
    if (first >= 0xc0) return (this.byte() << 8) | this.byte();
    if (first >= 0x80) return ((first & 0x3f) << 8) | this.byte();
    return first === END ? -1 : first === 0x01 ? this.byte() : first;
  }

  private units(): number[] {
    const units = [];
    for (let unit = this.unit(); unit >= 0; unit = this.unit()) units.push(unit);
    return units;
  }

  private string(): string {
    const { bytes, at: start, end } = this;
    let at = start;
    while (at < end && bytes[at]! >= 2 && bytes[at]! < 0x80) at++;
    if (at === end || bytes[at] !== END) return fromCodeUnits(this.units());
    this.at = at + 1;
    return readAscii(bytes, start, at);
  }

  private float(): number {
    const flip = this.bytes[this.at]! & 0x80 ? 0 : 0xff;
    for (let i = 0; i < 8; i++) float.setUint8(i, this.byte() ^ (i === 0 ? flip | 0x80 : flip));
    return float.getFloat64(0);
  }

  private bigint(flip: number): bigint {
    let count = 0;
    for (let i = 0; i < 4; i++) count = count * 256 + ((this.byte() ^ flip) & 0xff);
    let digits = flip ? '-' : '';
    while (count-- > 0) digits += String.fromCharCode((this.byte() ^ flip) & 0xff);
    const value = parseHex(digits);
    if (value === undefined) throw undecodableKey();
    return value;
  }
}

/** The string with these code units. Bytes give a string that `<` orders as it would them. */
export function fromCodeUnits(units: number[] | Uint8Array): string {
  if (units.length <= 4096) return String.fromCharCode.apply(null, units as number[]);
  let text = '';
  for (let i = 0; i < units.length; i += 4096) text += fromCodeUnits(units.slice(i, i + 4096));
  return text;
}

/** The error for a key past the limit. */
export const keyTooLarge = (): TidelogError =>
  new TidelogError(
    'TOO_LARGE',
    'The key takes more than the limit of 64 KiB. Use a shorter key, or a hash of this one.',
  );

/** The error for a stored key whose bytes do not fit its type. */
export const undecodableKey = (): TidelogError =>
  new TidelogError('CORRUPT', 'A stored key cannot be decoded. Restore the store from a backup.');
