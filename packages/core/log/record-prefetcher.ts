import { keepAlive } from '../base/bytes.js';
import { EMPTY_ENCODED } from '../base/encoded.js';
import type { HybridLog } from './hybrid-log.js';

/** The most records that are prefetched together. */
export const PREFETCH_WIDTH = 64;
/** How much of a record is touched: up to three cache lines. */
const PREFETCH_BYTES = 128;

// Shared by all stores, as no user code runs between `noteRecord` and `touchRecords`.
const pageBytes = new Array<Uint8Array>(PREFETCH_WIDTH).fill(EMPTY_ENCODED.bytes);
const starts = new Int32Array(PREFETCH_WIDTH);
const ends = new Int32Array(PREFETCH_WIDTH);
let noted = 0;

/** Notes a record in memory that is about to be read. */
export function noteRecord(log: HybridLog, address: number, size: number): void {
  const page = log.pages.at(address);
  const at = page.offsetOf(address);
  pageBytes[noted] = page.bytes;
  starts[noted] = at;
  ends[noted++] = Math.min(at + Math.min(size, PREFETCH_BYTES), page.bytes.length - 1);
}

/** Touches the records noted, in a loop that does nothing else, so that their cache misses overlap. */
export function touchRecords(): void {
  let seen = 0;
  for (let i = 0; i < noted; i++) {
    const bytes = pageBytes[i]!;
    seen ^= bytes[starts[i]!]! ^ bytes[(starts[i]! + ends[i]!) >> 1]! ^ bytes[ends[i]!]!;
  }
  keepAlive(seen);
  pageBytes.fill(EMPTY_ENCODED.bytes, 0, noted);
  noted = 0;
}
