import { RANGE_STORES } from '../contenders/range-stores.js';
import { fold } from '../data/checksum.js';
import { seededRandom, shuffled } from '../data/random.js';

/** Times `operation(0)` to `operation(count - 1)`, each of which gives bytes or nothing. */
export async function timePieces(store, count, operation) {
  globalThis.gc();
  let checksum = 0;
  const started = performance.now();
  for (let i = 0; i < count; i++) {
    const result = store.awaited ? await operation(i) : operation(i);
    if (result instanceof Uint8Array) checksum = fold(fold(checksum, result[0]), result.at(-1));
  }
  return { value: count / (performance.now() - started), unit: 'k/s', checksum };
}

/** A suite's `run`: puts pieces of one size in order, reopens, and gets them in random order. */
export const putThenGet =
  (pieceBytes) =>
  async (contender, { keys: count, directory }) => {
    const random = seededRandom(1);
    // No two pieces are alike, or cacache would store them once.
    const pool = Buffer.alloc(pieceBytes + count).map(() => random() * 256);
    const order = shuffled(count, random);
    const store = await RANGE_STORES[contender](directory);
    const put = await timePieces(store, count, (i) =>
      store.put(i * pieceBytes, pool.subarray(i, i + pieceBytes)),
    );
    await store.reopen();
    const get = await timePieces(store, count, (i) => store.get(order[i] * pieceBytes, pieceBytes));
    await store.close();
    return { put, get };
  };
