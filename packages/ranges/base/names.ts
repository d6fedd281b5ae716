import { TidelogError } from '../../core/index.js';
import {
  isBytes,
  KiB,
  kindOf,
  readUtf16,
  readUtf8,
  toUtf16,
  toUtf8,
  viewOf,
} from '../../core/internal.js';

/** A name in a form that can key a `Map`: `t` and its text, or `b` and one character per byte. */
export type Name = string;

/** The longest name, once encoded. */
export const MAX_NAME_BYTES = 32 * KiB;

const [UTF8, UTF16, BYTES] = [1, 2, 5];

const fromBytes = (bytes: Uint8Array): Name => `b${String.fromCharCode(...bytes)}`;

/** Checks a user's name. */
export function toName(given: unknown): Name {
  if (typeof given !== 'string' && !isBytes(given)) {
    throw new TidelogError(
      'INVALID_KEY',
      `A name must be a string or a Uint8Array, not ${kindOf(given)}.`,
    );
  }
  if (given.length <= MAX_NAME_BYTES) {
    const name = typeof given === 'string' ? `t${given}` : fromBytes(given);
    if (given.length * 3 <= MAX_NAME_BYTES || encodeName(name).length - 1 <= MAX_NAME_BYTES)
      return name;
  }
  throw new TidelogError(
    'TOO_LARGE',
    'A name may take at most 32 KiB. Use a hash of a longer one.',
  );
}

/** A byte for the name's type, then its bytes. */
export function encodeName(name: Name): Uint8Array {
  const text = name.slice(1);
  const [type, body] = name.startsWith('b')
    ? [BYTES, Uint8Array.from(text, (character) => character.charCodeAt(0))]
    : text.isWellFormed()
      ? [UTF8, toUtf8(text)]
      : [UTF16, toUtf16(text)];
  const bytes = new Uint8Array(1 + body.length);
  bytes[0] = type;
  bytes.set(body, 1);
  return bytes;
}

/** The reverse of {@link encodeName}. */
export function decodeName(bytes: Uint8Array): Name {
  if (bytes[0] === UTF8) return `t${readUtf8(bytes, 1, bytes.length)}`;
  if (bytes[0] === UTF16) return `t${readUtf16(viewOf(bytes), 1, bytes.length)}`;
  return fromBytes(bytes.subarray(1));
}
