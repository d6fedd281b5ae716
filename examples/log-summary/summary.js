// Groups the lines of a file by their shape. A line's number is its operation's serial, so the
// session's commit point says exactly which lines are in the store.
import { filter, from, map, mergeAll, tap } from 'rxjs';
import { readLines } from '../word-count/lines.js';

const MAX_SHAPE_LENGTH = 200;
const WITH_DIGIT = /(?<![\p{L}\p{N}])\p{L}*\p{N}[\p{L}\p{N}]*/gu;

/** The session's logic: what is kept of all the lines that have one shape. */
export const TALLY = {
  initial: (line) => ({ count: 1, first: line, last: line }),
  update: ({ count, first }, line) => ({ count: count + 1, first, last: line }),
};

/** A line with `#` for each word that has a digit: its times, ids, addresses and sizes. */
export function shapeOf(text) {
  return text.replace(WITH_DIGIT, '#').replace(/\s+/g, ' ').trim().slice(0, MAX_SHAPE_LENGTH);
}

/** Counts each line that the store does not hold yet. Completes when all have been counted. */
export function countLines(input, session) {
  const { untilSerial, excluded } = session.commitPoint;
  const owed = new Set(excluded);
  return from(paced(input, session)).pipe(
    mergeAll(),
    map((text, index) => ({ text, line: index + 1 })),
    filter(({ line }) => line > untilSerial || owed.has(line)),
    tap(({ text, line }) => session.rmw(shapeOf(text), line, { serial: line })),
  );
}

// An observable cannot slow its source, so this one waits for each piece's device reads itself.
async function* paced(input, session) {
  for await (const lines of readLines(input, () => {})) {
    yield lines;
    const failed = (await session.completePending()).find(({ error }) => error);
    if (failed) throw failed.error;
  }
}

/** The totals, and the commonest shapes, found without holding the others. */
export async function summarize(store, limit) {
  const summary = { lines: 0, shapes: 0, top: [] };
  await store.forEach((tally, shape) => {
    if (typeof shape !== 'string') return;
    summary.lines += tally.count;
    summary.shapes++;
    summary.top.push({ shape, ...tally });
    summary.top.sort((a, b) => b.count - a.count || a.first - b.first).splice(limit);
  });
  return summary;
}
