// Notes for the suites of live queries. A page imports this too, so it needs nothing of Node.
import { fold } from './checksum.js';
import { seededRandom, shuffled, uniformPicks } from './random.js';

const BODY = 'The tide rises, the tide falls. '.repeat(6);

export const FOLDERS = 100;
export const NEWEST = 20;

export const idOf = (i) => `note:${String(i).padStart(7, '0')}`;

export const noteOf = (i, updatedAt) => ({
  id: idOf(i),
  title: `Note ${i}`,
  folder: `folder ${i % FOLDERS}`,
  body: BODY,
  updatedAt,
});

/** `count` notes, last updated in random order, in arrays of up to 10,000. */
export function* noteBatches(count) {
  const times = shuffled(count, seededRandom(1));
  for (let from = 0; from < count; from += 10_000) {
    yield Array.from(times.subarray(from, from + 10_000), (time, i) => noteOf(from + i, time));
  }
}

/** Hands a live query's results to whoever waits for the next one. */
export class Results {
  #resolve = () => {};
  push = (result) => this.#resolve(result);
  next = () => new Promise((resolve) => (this.#resolve = resolve));
}

/**
 * The mean time, in µs, from the edit of a random note until the newest notes arrive with it on top.
 * The first tenth of the edits warm up. `edit(note)` stores a note, and `results` gives arrays of notes.
 */
export async function timeEdits({ count, edits, edit, results }) {
  const warmUp = Math.ceil(edits / 10);
  const picks = uniformPicks(warmUp + edits, count, seededRandom(2));
  let [checksum, started] = [0, 0];
  for (const [n, pick] of picks.entries()) {
    if (n === warmUp) started = performance.now();
    const note = noteOf(pick, count + n);
    const first = results.next();
    const written = edit(note);
    let newest = await first;
    while (newest[0].updatedAt !== note.updatedAt) newest = await results.next();
    checksum = newest.reduce((sum, { updatedAt }) => fold(sum, updatedAt), checksum);
    await written;
  }
  return { value: (1000 * (performance.now() - started)) / edits, unit: 'µs', checksum };
}
