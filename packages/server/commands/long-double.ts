// INCRBYFLOAT's arithmetic. Redis uses the 80-bit floats of x86, whose extra digits are why
// 0.1 + 0.2 prints as 0.3 there. This does the same sums exactly, on integers.

import type { Bytes } from '../resp/bytes.js';

/** `mantissa` × 2^`exponent`. */
export interface Finite {
  readonly mantissa: bigint;
  readonly exponent: number;
}

/** A float. The sign of an infinity never matters, since no sum with one is allowed. */
export type LongDouble = Finite | 'infinite';

const PRECISION = 64;
const MIN_EXPONENT = -16_445;
const MAX_BITS = 16_384;
const MAX_TEXT_LENGTH = 5119;
const DECIMALS = 17;
/** No text is long enough to bring an exponent beyond this back into range. */
const MAX_WRITTEN_EXPONENT = 40_000;

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const HEX = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$/i;

const abs = (n: bigint): bigint => (n < 0n ? -n : n);
const bitLength = (n: bigint): number => abs(n).toString(2).length;

/** `top` / `bottom` × 2^`shift` to the nearest integer, with ties going to the even one. */
function divide(top: bigint, bottom: bigint, shift: number): bigint {
  const dividend = abs(top) << BigInt(Math.max(0, shift));
  const divisor = bottom << BigInt(Math.max(0, -shift));
  const quotient = dividend / divisor;
  const twiceRest = (dividend % divisor) * 2n;
  const roundsUp = twiceRest > divisor || (twiceRest === divisor && quotient % 2n === 1n);
  return (top < 0n ? -1n : 1n) * (roundsUp ? quotient + 1n : quotient);
}

/** The float nearest to `top` / `bottom` × 2^`scale`. */
function nearest(top: bigint, bottom: bigint, scale: number): LongDouble {
  if (top === 0n) return { mantissa: 0n, exponent: 0 };
  const gap = bitLength(top) - bitLength(bottom);
  const carries = abs(top) << BigInt(Math.max(0, -gap)) >= bottom << BigInt(Math.max(0, gap));
  const exponent = Math.max(MIN_EXPONENT, gap + Number(carries) + scale - PRECISION);
  const mantissa = divide(top, bottom, scale - exponent);
  return bitLength(mantissa) + exponent > MAX_BITS ? 'infinite' : { mantissa, exponent };
}

/** As C's `strtold`. `undefined` for what is not a number, or is too large or small to hold. */
export function parseLongDouble(text: Bytes): LongDouble | undefined {
  if (text.length > MAX_TEXT_LENGTH) return undefined;
  if (/^[+-]?inf(inity)?$/i.test(text)) return 'infinite';
  const hex = HEX.exec(text);
  const [, sign, whole, fraction = '', written = '0'] = hex ?? DECIMAL.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const digits = BigInt((hex ? '0x' : '') + whole + fraction) * (sign === '-' ? -1n : 1n);
  if (digits === 0n) return nearest(0n, 1n, 0);
  if (Math.abs(Number(written)) > MAX_WRITTEN_EXPONENT) return undefined;
  const power = Number(written) - fraction.length * (hex ? 4 : 1);
  const tens = (n: number): bigint => (hex ? 1n : 10n ** BigInt(Math.max(0, n)));
  const value = nearest(digits * tens(power), tens(-power), hex ? power : 0);
  return value === 'infinite' || value.mantissa === 0n ? undefined : value;
}

/** The sum, rounded once. */
export function add(a: LongDouble, b: LongDouble): LongDouble {
  if (a === 'infinite' || b === 'infinite') return 'infinite';
  const scale = Math.min(a.exponent, b.exponent);
  const scaled = ({ mantissa, exponent }: Finite): bigint => mantissa << BigInt(exponent - scale);
  return nearest(scaled(a) + scaled(b), 1n, scale);
}

/** To 17 decimal places, without the zeros at the end. */
export function formatLongDouble({ mantissa, exponent }: Finite): Bytes {
  const scaled = divide(mantissa * 10n ** BigInt(DECIMALS), 1n, exponent);
  const digits = String(abs(scaled)).padStart(DECIMALS + 1, '0');
  const fraction = digits.slice(-DECIMALS).replace(/0+$/, '');
  return (scaled < 0n ? '-' : '') + digits.slice(0, -DECIMALS) + (fraction && `.${fraction}`);
}
