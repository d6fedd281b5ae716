import type { Device, Options } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { expect } from 'vitest';
import { openForTest, TINY } from '../support/stores.js';

export interface Note {
  title: string;
  folder: string;
  updatedAt: number;
  tags: string[];
}

export const INDEX_KEYS = {
  updated: (note: Note) => [note.updatedAt],
  inFolder: (note: Note) => [[note.folder, note.updatedAt]],
  tag: (note: Note) => note.tags,
  word: (note: Note) => note.title.toLowerCase().split(' '),
};

export const INDEXES = {
  updated: 'updatedAt',
  inFolder: ['folder', 'updatedAt'],
  tag: { each: 'tags' },
  word: { version: 1, keys: INDEX_KEYS.word },
};

export const keyOf = (n: number) => `note ${String(n).padStart(5, '0')}`;

export const noteOf = (n: number): Note => ({
  title: `Note ${n % 7} of ${['Red', 'Green'][n % 2]}`,
  folder: ['home', 'work', 'workshop'][n % 3],
  updatedAt: (n * 7919) % 1000,
  tags: ['a', 'b', 'c'].filter((_, bit) => n & (1 << bit)),
});

export const notes = (count: number) =>
  Array.from({ length: count }, (_, n) => [keyOf(n), noteOf(n)] as [string, Note]);

/** A store with the four indexes, in so little memory that most of it is on the device. */
export function openNotes(device: Device = memoryDevice(), options: Options<string, Note> = {}) {
  return openForTest<string, Note>({
    ...TINY,
    memorySize: '64 KiB',
    device,
    indexes: INDEXES,
    ...options,
  });
}

export async function filledNotes(count: number, device?: Device, options?: Options<string, Note>) {
  const store = await openNotes(device, options);
  for (const [key, note] of notes(count)) await store.set(key, note);
  return store;
}

export const coded = (code: string, message = /./) => ({
  code,
  message: expect.stringMatching(message),
});
