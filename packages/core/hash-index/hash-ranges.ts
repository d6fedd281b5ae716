import type { HashIndex } from './hash-index.js';
import { hintIn, homeOf, SLOT_WORDS } from './table.js';

const HASHES = 2 ** 32;
const HASHES_PER_TABLE = 2 ** 24;

/**
 * About `limit` of the hashes in the index, from `cursor` up, taking them as unsigned. The cursor
 * that comes back is where to go on, or 0 at the end. No resize can change what it means.
 */
export function hashesFrom(
  index: HashIndex,
  cursor: number,
  limit: number,
): { hashes: number[]; cursor: number } {
  const hashes: number[] = [];
  let from = cursor;
  while (from < HASHES && hashes.length < limit) {
    const shard = Math.floor(from / HASHES_PER_TABLE);
    const table = index.tables[shard]!;
    const slots = table.length / SLOT_WORDS;
    const width = Math.ceil(((limit - hashes.length) / slots) * HASHES_PER_TABLE);
    const until = Math.min(from + width, (shard + 1) * HASHES_PER_TABLE);
    // An entry lies at its home or after it, before the next empty slot.
    const first = homeOf(table, from);
    const last = homeOf(table, until - 1);
    for (let step = first; step < first + table.length; step += SLOT_WORDS) {
      const at = step % table.length;
      const hash = table[at]!;
      if (hintIn(table, at) === 0) {
        if (step >= last) break;
      } else if (hash >>> 0 >= from && hash >>> 0 < until) {
        hashes.push(hash);
      }
    }
    from = until;
  }
  return { hashes, cursor: from % HASHES };
}
