import { isBytes } from '../base/bytes.js';
import { kindOf, TidelogError } from '../base/errors.js';
import { MAX_KEY_DEPTH } from '../base/limits.js';

/** What an array key is made of, and what an index can hold. They sort in this order of types. */
export type KeyPart =
  null | boolean | number | bigint | Date | string | Uint8Array | readonly KeyPart[];

/** {@link KeyPart} in words, for errors. */
export const KEY_PARTS =
  'null, a boolean, a number, a bigint, a valid Date, a string, a Uint8Array, or an array of ' +
  `these nested up to ${MAX_KEY_DEPTH} deep`;

/** True for a `Date` of any realm that holds a time. */
export function isValidDate(value: unknown): value is Date {
  const isDate = Object.prototype.toString.call(value) === '[object Date]';
  return isDate && !Number.isNaN((value as Date).getTime());
}

/** The place of a value's type in the order of keys. Throws unless it is a {@link KeyPart}. */
function rankOf(value: unknown, depth: number): number {
  if (typeof value === 'string') return 5;
  if (typeof value === 'number') return 2;
  if (typeof value === 'bigint') return 3;
  if (typeof value === 'boolean') return 1;
  if (value === null) return 0;
  if (isBytes(value)) return 6;
  if (isValidDate(value)) return 4;
  if (!Array.isArray(value) || depth >= MAX_KEY_DEPTH) {
    throw new TidelogError('INVALID_KEY', `compareKeys takes ${KEY_PARTS}, not ${kindOf(value)}.`);
  }
  for (const element of value) rankOf(element, depth + 1);
  return 7;
}

/**
 * The order of keys and of index keys, as -1, 0 or 1. Types go as {@link KeyPart} lists them.
 * Strings go by UTF-16 code unit, as `<` has them, and bytes and arrays element by element.
 *
 * @example
 * [['note', 10], 'a', ['note', 9], 7].sort(compareKeys); // 7, 'a', ['note', 9], ['note', 10]
 */
export function compareKeys(a: KeyPart, b: KeyPart): number {
  const byType = rankOf(a, 0) - rankOf(b, 0);
  if (byType !== 0 || a === null || b === null) return Math.sign(byType);
  if (isBytes(a) || Array.isArray(a)) {
    const [left, right] = [a as ArrayLike<KeyPart>, b as ArrayLike<KeyPart>];
    for (let i = 0; i < left.length && i < right.length; i++) {
      const order = compareKeys(left[i] as KeyPart, right[i] as KeyPart);
      if (order !== 0) return order;
    }
    return Math.sign(left.length - right.length);
  }
  if (Number.isNaN(a) || Number.isNaN(b)) return Number(Number.isNaN(b)) - Number(Number.isNaN(a));
  return a < b ? -1 : a > b ? 1 : 0;
}
