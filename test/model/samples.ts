import fc from 'fast-check';
import type { Key } from 'tidelog';
import { fingerprint } from './fingerprint.js';

/** Makes a fresh key or value at each use, so that a command can spoil the one it passed. */
export interface Sample<T> {
  make(): T;
  toString(): string;
}

const sample = <T>(make: () => T): Sample<T> => ({ make, toString: () => fingerprint(make()) });
const copiesOf = <T>(value: T): Sample<T> => sample(() => structuredClone(value));

/** Keys that a careless encoding would merge, or alter. */
const AWKWARD_KEYS: Key[] = [
  ...['', '1', '\0', 'é', '😀', '\ud800', '\udc00', '\ufffd', '\ufeff1', 'key '.repeat(1500)],
  ...[0, -0, 1, 1.5, NaN, -Infinity, 2 ** 53],
  ...[0n, 1n, -1n, 2n ** 200n],
  ...[[], [0], [1], [49], [1, 0], [1, 2, 3, 4, 5]].map((bytes) => Uint8Array.from(bytes)),
  ...([[], [1], ['1'], [1, null], [[1]], [1, new Date(5), Uint8Array.of(0), -3n, true]] as never[]),
];

export const numberedKey = (n: number): string => `key ${n}`;

/** Few enough that operations often meet on one. */
export const anyKey: fc.Arbitrary<Sample<Key>> = fc
  .oneof(
    { weight: 3, arbitrary: fc.nat(3).map(numberedKey) },
    { weight: 1, arbitrary: fc.nat(99).map(numberedKey) },
    { weight: 2, arbitrary: fc.constantFrom(...AWKWARD_KEYS) },
  )
  .map(copiesOf);

const text = fc.oneof(
  fc.string({ maxLength: 200, size: 'max' }),
  fc.string({ unit: fc.constantFrom('a', 'é', '漢', '😀', '\ud800', '\ufeff', '\0') }),
);

const scalars = [
  text,
  fc.integer({ min: -9, max: 9 }),
  fc.double(),
  fc.bigInt(),
  fc.constantFrom(true, false, null),
  fc.date({ noInvalidDate: true }),
  fc.uint8Array({ maxLength: 300, size: 'max' }),
  fc.int32Array(),
];

const structured = fc
  .anything({
    values: [...scalars, fc.constant(undefined)],
    key: text,
    maxDepth: 2,
    maxKeys: 3,
    withMap: true,
    withSet: true,
  })
  .map((value) => value ?? null);

/** Around the size of a tiny page, and beyond a tiny segment and a tiny memory. */
const bulky = fc
  .tuple(fc.constantFrom(1000, 4030, 8000, 20_000, 70_000), fc.nat(63), fc.boolean())
  .map(([size, extra, isText]) =>
    sample(() => {
      const length = size + extra;
      if (isText) return `${extra}é `.repeat(length).slice(0, length);
      return new Uint8Array(length).map((_, i) => (i % 251) + extra);
    }),
  );

export const anyValue: fc.Arbitrary<Sample<unknown>> = fc.oneof(
  { weight: 2, arbitrary: fc.integer({ min: 0, max: 99 }).map(copiesOf) },
  { weight: 4, arbitrary: fc.oneof(...scalars).map(copiesOf) },
  { weight: 1, arbitrary: structured.map(copiesOf) },
  { weight: 1, arbitrary: bulky },
);

/** Changes what was passed to a store or returned by it, which must not change what it holds. */
export function spoil(value: unknown): void {
  if (value instanceof Uint8Array) value.fill(0xee);
  else if (value instanceof Date) value.setTime(0);
  else if (value instanceof Map || value instanceof Set) value.clear();
  else if (Array.isArray(value)) value.splice(0).forEach(spoil);
}
