// Every write that the app makes. None of them tells a component: the live queries do, in every tab.

import { sampleNote, WELCOME_NOTES } from './samples.js';
import { store } from './store.js';

const BATCH_SIZE = 250;

const set = (key, value) => ({ type: 'set', key, value });

/** The writes that add some `[id, note]` entries, and list their folders and tags. */
function writesToAdd(entries) {
  const folders = new Set(entries.map(([, note]) => note.folder));
  const tags = new Set(entries.flatMap(([, note]) => note.tags));
  return [
    ...entries.map(([id, note]) => set(['note', id], note)),
    ...[...folders].map((name) => set(['folder', name], true)),
    ...[...tags].map((name) => set(['tag', name], true)),
  ];
}

/** Adds an empty note, and gives its id. */
export async function addNote({ folder = 'Inbox', tag }) {
  const id = crypto.randomUUID();
  const note = { title: '', body: '', folder, tags: tag ? [tag] : [], updatedAt: Date.now() };
  await store.batch(writesToAdd([[id, note]]));
  return id;
}

/**
 * Changes the fields that `change(note)` gives. `update` is atomic across tabs, so what another tab
 * has just done to the other fields is kept, and a note that it has deleted stays deleted.
 */
export function editNote(id, change) {
  const updatedAt = Date.now();
  return store.update(['note', id], (note) => note && { ...note, ...change(note), updatedAt });
}

export function deleteNote(id) {
  return store.batch([
    { type: 'delete', key: ['note', id] },
    { type: 'delete', key: ['image', id] },
  ]);
}

export const removeImage = (id) => store.delete(['image', id]);

/** Stores the File itself, unless another tab has just deleted the note. */
export function setImage(id, file) {
  return store.transact(
    [
      ['note', id],
      ['image', id],
    ],
    ([note]) => (note ? [set(['image', id], file)] : []),
  );
}

export const addFolder = (name) => store.set(['folder', name], true);

export async function addTag(id, name) {
  const tag = name.replace(/^#+/, '').toLowerCase();
  if (!tag) return;
  await store.set(['tag', tag], true);
  await editNote(id, ({ tags }) => ({ tags: [...new Set([...tags, tag])] }));
}

export const removeTag = (id, tag) =>
  editNote(id, ({ tags }) => ({ tags: tags.filter((each) => each !== tag) }));

/** Adds the first notes. Of two tabs that open together, only one does. */
export function welcome() {
  const writes = [
    set(['welcomed'], true),
    ...writesToAdd(WELCOME_NOTES.map((note) => [crypto.randomUUID(), note])),
  ];
  const keys = writes.map(({ key }) => key);
  return store.transact(keys, ([welcomed]) => (welcomed ? [] : writes));
}

/** Adds made-up notes, in batches small enough that the page stays responsive between them. */
export async function addSamples(total, onProgress) {
  for (let done = 0; done < total;) {
    const notes = Array.from({ length: Math.min(BATCH_SIZE, total - done) }, sampleNote);
    await store.batch(writesToAdd(notes.map((note) => [crypto.randomUUID(), note])));
    done += notes.length;
    onProgress(done);
  }
}
