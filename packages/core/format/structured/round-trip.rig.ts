import { isDeepStrictEqual } from 'node:util';
import { expect } from 'vitest';
import { viewOf } from '../../base/bytes.js';
import { packStructured } from './pack.js';
import { unpackStructured } from './unpack.js';

export function pack(value) {
  const { bytes, length } = packStructured(value, false);
  return bytes.subarray(0, length);
}

export const unpack = (bytes, start, end) =>
  unpackStructured({ bytes, view: viewOf(bytes) }, start, end);

/** Reads from the middle of a page, then overwrites the page. */
export function roundTrip(value) {
  const bytes = pack(value);
  const page = new Uint8Array(bytes.length + 300).fill(0xa5);
  page.set(bytes, 201);
  const result = unpack(page, 201, 201 + bytes.length);
  page.fill(0);
  return result;
}

export function expectKept(value) {
  expect(isDeepStrictEqual(roundTrip(value), value)).toBe(true);
}

export function nest(levels, wrap, value = null) {
  for (let i = 0; i < levels; i++) value = wrap(value);
  return value;
}
