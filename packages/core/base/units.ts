/** Bytes, or text such as `'64 MiB'`. `'64mb'` is the same: every unit is a power of 1024. */
export type Size = number | string;

/** Above 0: milliseconds, or text such as `'30s'` or `'7d'`. */
export type Duration = number | string;

const QUANTITY = /^(\d+(?:\.\d+)?|\.\d+)\s*([a-z]*)$/;

const SIZE_UNITS: [RegExp, number][] = [
  [/^(b|bytes?)?$/, 1],
  [/^k(i?b)?$/, 2 ** 10],
  [/^m(i?b)?$/, 2 ** 20],
  [/^g(i?b)?$/, 2 ** 30],
  [/^t(i?b)?$/, 2 ** 40],
];

const TIME_UNITS: [RegExp, number][] = [
  [/^(ms|milliseconds?)?$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

function parse(text: unknown, units: [RegExp, number][]): number {
  if (typeof text !== 'string' || text.length > 64) return NaN;
  const [, amount, unit = ''] = QUANTITY.exec(text.trim().toLowerCase()) ?? [];
  return Number(amount) * (units.find(([name]) => name.test(unit))?.[1] ?? NaN);
}

/** A whole number of bytes, or `undefined` for what is not a {@link Size}. */
export function toBytes(size: unknown): number | undefined {
  const bytes = Math.floor(typeof size === 'number' ? size : parse(size, SIZE_UNITS));
  return Number.isSafeInteger(bytes) && bytes >= 0 ? bytes : undefined;
}

/** Milliseconds, or `undefined` for what is not a {@link Duration}. */
export function toMilliseconds(duration: unknown): number | undefined {
  const ms = typeof duration === 'number' ? duration : parse(duration, TIME_UNITS);
  return ms > 0 && ms <= Number.MAX_SAFE_INTEGER ? ms : undefined;
}

/** The power of two at or below `bytes`, within bounds. */
export const powerOfTwoNear = (bytes: number, least: number, most: number): number =>
  Math.min(most, Math.max(least, 2 ** Math.floor(Math.log2(bytes))));
