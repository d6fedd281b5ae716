import { exhaustMap, filter, interval } from 'rxjs';

export const KEY_COUNT = 10_000;
const TICK_MS = 50;
const HOT_KEYS = 200;
const PADDING = '~'.repeat(200);

const keyAt = (number) => `sensor:${number}`;
const below = (limit) => Math.floor(Math.random() * limit);
// Every reading is the same size, so a new one always fits where the old one is.
const reading = () => Math.random().toFixed(6) + PADDING;

/** Writes every key of the load, and some of them again, so that compaction is soon due. */
export async function fill(store) {
  const write = (number) => ({ type: 'set', key: keyAt(number), value: reading() });
  await store.batch(Array.from({ length: KEY_COUNT }, (_, number) => write(number)));
  await store.commit();
  await store.batch(Array.from({ length: KEY_COUNT }, () => write(below(KEY_COUNT))));
}

/**
 * Reads and writes random keys while subscribed to, and tells `onTouch` of each. A tick is skipped
 * while the last is unfinished or the page is hidden, so no work piles up.
 */
export function load(store, { rate, writePercent, hotPercent }, onTouch) {
  function operate() {
    const key = keyAt(below(below(100) < hotPercent ? HOT_KEYS : KEY_COUNT));
    const isWrite = below(100) < writePercent;
    onTouch(key, isWrite);
    return isWrite ? store.set(key, reading()) : store.get(key);
  }
  return interval(TICK_MS).pipe(
    filter(() => !globalThis.document.hidden),
    exhaustMap(() => Promise.all(Array.from({ length: (rate * TICK_MS) / 1000 }, operate))),
  );
}
