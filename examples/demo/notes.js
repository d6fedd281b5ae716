/** Notes share the store with the load, and are told from it by this prefix. */
export const NOTE_PREFIX = 'note:';

/** The notes of a first visit. */
export function addFirstNotes(store) {
  const notes = { hello: 'Edit me, then reload the page.', markup: '<b>Text stays text.</b>' };
  return store.batch(
    Object.entries(notes).map(([name, value]) => ({ type: 'set', key: NOTE_PREFIX + name, value })),
  );
}
