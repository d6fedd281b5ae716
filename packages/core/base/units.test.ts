import { describe, expect, it } from 'vitest';
import { toBytes, toMilliseconds } from './units.js';

const NEITHER = ['', ' ', 'k', '-1', '1e3', '0x10', '1,000', '1.', '1 2', -1, NaN, Infinity];
const OTHER_TYPES = [null, undefined, true, 5n, [5], {}];

describe('a size', () => {
  it.each([
    [0, 0],
    [4096.9, 4096],
    ['512', 512],
    ['10 bytes', 10],
    ['.5k', 512],
    [' 64 MiB ', 2 ** 26],
    ['64mb', 2 ** 26],
    ['1.5GB', 1.5 * 2 ** 30],
    ['2 TiB', 2 ** 41],
  ])('of %j is %d bytes', (size, bytes) => {
    expect(toBytes(size)).toBe(bytes);
  });

  it('is refused when it is malformed, too large or a duration', () => {
    const refused = [...NEITHER, ...OTHER_TYPES, '5 mi', '5s', '9000 TiB', 2 ** 53];
    expect(refused.filter((size) => toBytes(size) !== undefined)).toEqual([]);
  });
});

describe('a duration', () => {
  it.each([
    [0.5, 0.5],
    ['250', 250],
    ['250ms', 250],
    ['1.5 Seconds', 1500],
    ['5m', 300_000],
    ['2 hrs', 7_200_000],
    ['7d', 604_800_000],
    ['1 week', 604_800_000],
  ])('of %j is %d ms', (duration, ms) => {
    expect(toMilliseconds(duration)).toBe(ms);
  });

  it('is refused when it is malformed, zero, too long or a size', () => {
    const refused = [...NEITHER, ...OTHER_TYPES, 0, '0s', '1h30m', '1 month', '5mb', 2 ** 53];
    expect(refused.filter((duration) => toMilliseconds(duration) !== undefined)).toEqual([]);
  });
});
