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

const isDate = (value: unknown): value is Date =>
  Object.prototype.toString.call(value) === '[object Date]';

/** True for a `Date` of any realm that holds a time. */
export const isValidDate = (value: unknown): value is Date =>
  isDate(value) && !Number.isNaN(value.getTime());

/** Says what keeps a value from being a {@link KeyPart}, for errors. */
export function describeNonPart(value: unknown, depth = 0): string {
  if (isDate(value)) return 'an invalid Date';
  if (!Array.isArray(value)) return kindOf(value);
  if (depth >= MAX_KEY_DEPTH) return 'an array that is nested deeper';
  const at = value.findIndex((element) => rankOf(element, depth + 1) < 0);
  const element = describeNonPart(value[at], depth + 1);
  return depth > 0 ? element : `an array that holds ${element} at index ${at}`;
}

/** The place of a value's type in the order of keys. -1 unless it is a {@link KeyPart}. */
function rankOf(value: unknown, depth: number): number {
  if (typeof value === 'string') return 5;
  if (typeof value === 'number') return 2;
  if (typeof value === 'bigint') return 3;
  if (typeof value === 'boolean') return 1;
  if (value === null) return 0;
  if (isBytes(value)) return 6;
  if (isValidDate(value)) return 4;
  if (!Array.isArray(value) || depth >= MAX_KEY_DEPTH) return -1;
  for (const element of value) if (rankOf(element, depth + 1) < 0) return -1;
  return 7;
}

function checkedRankOf(value: unknown): number {
  const rank = rankOf(value, 0);
  if (rank >= 0) return rank;
  const message = `compareKeys takes ${KEY_PARTS}, not ${describeNonPart(value)}.`;
  throw new TidelogError('INVALID_KEY', message);
}

/**
 * The order of keys and of index keys, as -1, 0 or 1. Types go as {@link KeyPart} lists them.
 * Strings go by UTF-16 code unit, as `<` has them, and bytes and arrays element by element.
 *
 * @example
 * [['note', 10], 'a', ['note', 9], 7].sort(compareKeys); // 7, 'a', ['note', 9], ['note', 10]
 */
export function compareKeys(a: KeyPart, b: KeyPart): number {
  const byType = checkedRankOf(a) - checkedRankOf(b);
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
