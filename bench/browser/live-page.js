// Runs in Chromium, for suites/live-browser.js. Each contender has a bundle of its own.
import { fold } from '../data/checksum.js';
import { noteBatches, Results, timeEdits } from '../data/notes.js';

/** `open` gives `{ load(notes), edit(note), watchNewest(fn), commit(), close() }`. */
export function runPage(open) {
  const results = new Results();
  const scriptStarted = performance.now();
  const opening = open();

  // As an app would, it shows the list as soon as it can.
  globalThis.firstResult = opening.then(async (store) => {
    const first = results.next();
    store.watchNewest(results.push);
    const checksum = (await first).reduce((sum, { id }) => fold(sum, id), 0);
    const now = performance.now();
    return { sinceNavigation: now, sinceScript: now - scriptStarted, checksum };
  });

  globalThis.load = async (count) => {
    await globalThis.firstResult;
    const store = await opening;
    for (const notes of noteBatches(count)) await store.load(notes);
    await store.commit();
  };

  globalThis.closeStore = async () => (await opening).close();

  globalThis.edit = async (count, edits) =>
    timeEdits({ count, edits, edit: (await opening).edit, results });
}
