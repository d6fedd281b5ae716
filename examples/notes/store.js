// What is stored, and how it is found.
//
//   ['note', id]       { title, body, folder, tags, updatedAt }
//   ['image', id]      the note's image, a File. It has its own key so that typing does not rewrite it.
//   ['folder', name]   true
//   ['tag', name]      true
//   ['welcomed']       true, once the first folders and notes have been added

import { openShared } from 'tidelog/shared';

/** The distinct words of a text, in lower case. */
const wordsOf = (text) => [...new Set(text.toLowerCase().match(/[\p{L}\p{M}\p{N}]{1,40}/gu))];
const wordsOfNote = (note) => wordsOf(`${note.title} ${note.body}`);

/** A computed index is given every record, so it has to leave out those that are not notes. */
const forNotes = (keysOf) => (value, key) => (key[0] === 'note' ? keysOf(value) : []);

export const store = await openShared({
  path: 'notes',
  indexes: {
    updated: 'updatedAt',
    inFolder: ['folder', 'updatedAt'],
    // Raise a computed index's version whenever you change what it gives.
    withTag: {
      version: 1,
      keys: forNotes((note) => note.tags.map((tag) => [tag, note.updatedAt])),
    },
    // The time is negated so that, in rising order, each word's newest note comes first.
    withWord: {
      version: 1,
      keys: forNotes((note) => wordsOfNote(note).map((word) => [word, -note.updatedAt])),
    },
  },
});

/** The query for the notes in a folder, those with a tag, or all of them. The newest come first. */
export function notesIn({ folder, tag }) {
  if (folder) return { index: 'inFolder', prefix: [folder], reverse: true };
  if (tag) return { index: 'withTag', prefix: [tag], reverse: true };
  return { index: 'updated', reverse: true };
}

/** The query for the notes in which every word of a search starts some word. */
export function notesMatching(search) {
  // A query uses one index. The longest word is likely to narrow it most, and a filter does the rest.
  const [longest = '', ...others] = wordsOf(search).sort((a, b) => b.length - a.length);
  return {
    index: 'withWord',
    gte: [longest],
    lt: [`${longest}\uffff`],
    where: (note) =>
      others.every((start) => wordsOfNote(note).some((word) => word.startsWith(start))),
  };
}
