import { isUtf8 } from 'node:buffer';

/**
 * Bytes held as a Latin-1 string, one to a character. A chunk from a socket converts in one call
 * and is sliced without copying, and such a string can key a `Map` or be sent to another process.
 */
export type Bytes = string;

/** Whether a string is ASCII, and so is the same as text and as {@link Bytes}. */
export const isAscii = (text: string): boolean => Buffer.byteLength(text) === text.length;

/** The UTF-8 of a text. */
export const fromText = (text: string): Bytes =>
  isAscii(text) ? text : Buffer.from(text).toString('latin1');

/** A copy of an array's bytes. */
export const fromArray = (array: Uint8Array): Bytes =>
  Buffer.from(array.buffer, array.byteOffset, array.byteLength).toString('latin1');

/** The bytes as an array. */
export const toArray = (bytes: Bytes): Buffer => Buffer.from(bytes, 'latin1');

/** The text that the bytes encode, or an array of them if they are not UTF-8. */
export function toTextOrArray(bytes: Bytes): string | Uint8Array {
  if (isAscii(bytes)) return bytes;
  const array = toArray(bytes);
  return isUtf8(array) ? array.toString() : array;
}

/** V8 copies a slice shorter than this, and lets a longer one point into the whole. */
const MIN_SLICED_LENGTH = 13;

/** Copies an argument that will be kept. As a slice, it would retain the whole chunk it came in. */
export const detached = (bytes: Bytes): Bytes =>
  bytes.length < MIN_SLICED_LENGTH ? bytes : toArray(bytes).toString('latin1');

const EMPTY = Buffer.alloc(0);

/** Accumulates chunks in linear time, in at most twice their total size however small they are. */
export class GrowableBuffer {
  length = 0;
  private buffer = EMPTY;

  add(piece: Buffer): void {
    const length = this.length + piece.length;
    if (length > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(length, this.buffer.length * 2));
      this.buffer.copy(larger, 0, 0, this.length);
      this.buffer = larger;
    }
    piece.copy(this.buffer, this.length);
    this.length = length;
  }

  /** Returns the contents, and releases the buffer. */
  take(): Bytes {
    const bytes = this.buffer.toString('latin1', 0, this.length);
    this.buffer = EMPTY;
    this.length = 0;
    return bytes;
  }
}
