// All the work on the store. Keys of different types never collide, so one store holds both
// line number → text and word → count.
import { createHash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { readLines } from './lines.js';
import { wordsOf } from './words.js';

const TOP_WORDS = 10;
const LINES_PER_TURN = 2048;

/** Writes every line, counts every word, and commits. */
export async function storeText(store, inputs, advance) {
  const started = performance.now();
  // The check compares digests, so input is read once and may be a pipe.
  const digest = createHash('sha256');
  let lines = 0;
  let words = 0;
  for (const input of inputs) {
    for await (const chunk of readLines(input, advance)) {
      for (const line of chunk) {
        store.setSync(lines++, line);
        digest.update(`${line}\n`);
        for (const word of wordsOf(line)) {
          store.incrementSync(word);
          words++;
        }
      }
    }
  }
  await store.commit();
  const elapsedMs = performance.now() - started;
  return { lines, words, elapsedMs, digest: digest.digest('hex'), stats: store.stats() };
}

/** Reads every line back, and throws unless they are the lines that were stored. */
export async function checkLines(store, stored, advance) {
  const started = performance.now();
  const digest = createHash('sha256');
  for (let number = 0; number < stored.lines; number++) {
    const line = store.getSync(number);
    if (line === undefined) throw new Error(`Line ${number + 1} is missing from the store.`);
    digest.update(`${line}\n`);
    advance(1);
    // Blocking calls never yield, and both the display and Ctrl-C need the event loop.
    if (number % LINES_PER_TURN === 0) await nextTurn();
  }
  if (digest.digest('hex') !== stored.digest) throw new Error('The lines read back differ.');
  return { elapsedMs: performance.now() - started };
}

/** Finds the commonest words without holding the others, and checks that the counts add up. */
export async function topWords(store, stored) {
  const top = [];
  let distinct = 0;
  let total = 0;
  await store.forEach((count, word) => {
    if (typeof word !== 'string') return;
    distinct++;
    total += count;
    if (top.length === TOP_WORDS && count < top.at(-1).count) return;
    top.push({ word, count });
    top.sort((a, b) => b.count - a.count || (a.word < b.word ? -1 : 1)).splice(TOP_WORDS);
  });
  if (total !== stored.words) throw new Error(`Counted ${stored.words} words, found ${total}.`);
  return { top, distinct };
}
