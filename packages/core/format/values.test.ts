import { expect, test } from 'vitest';
import { createBlob } from './structured/blobs.js';
import { Values } from './values.js';

const values = new Values<unknown>(undefined, undefined);

test('values with Blobs are equal only if their bytes are known to be', () => {
  const note = (byte: number) => ({ image: createBlob(Uint8Array.of(byte), '') });
  expect(values.areEqual(note(1), note(1))).toBe(true);
  expect(values.areEqual(note(1), note(2))).toBe(false);
  expect(values.areEqual([new Blob(['1'])], [new Blob(['2'])])).toBe(false);
});

test('a copy of a value has each Blob that is yet to be read in its place', () => {
  const unread = [new Blob([]), new File(['a'], 'a'), new Blob(['b'])];
  const copy = values.copy([createBlob(Uint8Array.of(1), ''), ...unread]) as Blob[];
  expect(copy.map((blob) => unread.indexOf(blob))).toEqual([-1, 0, 1, 2]);
});
