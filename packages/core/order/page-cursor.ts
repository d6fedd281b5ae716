// A page's cursor is `1.`, and then a checksum and a sort key in base 64 for URLs. Programs store
// cursors, so this form is part of the format.

import { invalidArgument } from '../api/arguments.js';
import { viewOf } from '../base/bytes.js';
import { checksum } from '../base/checksum.js';
import { fromBase64, toBase64, toUtf8 } from '../base/text.js';

const CURSOR = /^1\.[\w-]{7,400000}$/;

/** The checksum is seeded with the order's name and definition, so another order refuses it. */
function checksumOf(bytes: Uint8Array, order: string): number {
  const name = toUtf8(order);
  return checksum(viewOf(bytes), 4, bytes.length, checksum(viewOf(name), 0, name.length, 0));
}

/** The cursor for a sort key of an order. */
export function encodeCursor(sortKey: Uint8Array, order: string): string {
  const bytes = new Uint8Array(4 + sortKey.length);
  bytes.set(sortKey, 4);
  viewOf(bytes).setInt32(0, checksumOf(bytes, order), true);
  return `1.${toBase64(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '')}`;
}

/** The sort key in a user's cursor. Throws unless a page of this order gave it. */
export function decodeCursor(cursor: unknown, order: string): Uint8Array {
  if (typeof cursor === 'string' && CURSOR.test(cursor) && cursor.length % 4 !== 3) {
    const bytes = fromBase64(cursor.slice(2).replaceAll('-', '+').replaceAll('_', '/'));
    if (encodeCursor(bytes.subarray(4), order) === cursor) return bytes.subarray(4);
  }
  throw invalidArgument(
    'A cursor must be just as a page of the same index gave it. Leave it out to start again.',
  );
}
