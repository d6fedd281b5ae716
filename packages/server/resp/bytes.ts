import { isUtf8 } from 'node:buffer';

/**
 * Bytes held as a string, one to a character. A whole read from a socket becomes one in a single
 * call and is sliced for free; it can key a `Map`, and be sent to another thread as it is.
 */
export type Bytes = string;

/** Whether a string is its own UTF-8, and so the same as text and as {@link Bytes}. */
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
const SHORTEST_SHARED = 13;

/** A copy to keep. An argument is a slice, which holds on to all that was read with it. */
export const detached = (bytes: Bytes): Bytes =>
  bytes.length < SHORTEST_SHARED ? bytes : toArray(bytes).toString('latin1');
