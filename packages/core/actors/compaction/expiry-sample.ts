import { MiB } from '../../base/limits.js';
import { expiryOf, NO_EXPIRY } from '../../format/record.js';
import { SHARDS } from '../../hash-index/hash-index.js';
import { HINT_EXPIRES, hintedSize } from '../../hash-index/hint.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import { inParallel, type IoTask, PAUSE } from '../../runtime/io-task.js';
import type { LogReader } from '../../storage/log-reader.js';

const SAMPLE_SIZE = 64;
/** Each table holds a fair share of the keys, so the search stops once it has seen this many. */
const ENOUGH_CANDIDATES = 4096;
const SCAN_BYTES_PER_TURN = MiB;

/**
 * The expiry times of a few live records, rising, each standing for an equal share of the bytes
 * that have one. Sampling needs no state, so the estimate survives a reopen and costs writes nothing.
 */
export function* sampleExpiries(keyspace: Keyspace, logReader: LogReader): IoTask<number[]> {
  const { log, index } = keyspace;
  const candidates: { address: number; size: number }[] = [];
  let total = 0;
  const first = log.tail % SHARDS;
  function consider(address: number, hint: number): void {
    if (!(hint & HINT_EXPIRES)) return;
    candidates.push({ address, size: hintedSize(hint) });
    total += hintedSize(hint);
  }
  for (let i = 0, bytes = 0; i < SHARDS && candidates.length < ENOUGH_CANDIDATES; i++) {
    bytes += index.scan((first + i) % SHARDS, consider);
    if (bytes < SCAN_BYTES_PER_TURN) continue;
    bytes = 0;
    yield PAUSE;
  }

  // Pick records in proportion to their size. A large one may stand for several shares.
  let passed = 0;
  const sharesUpTo = (bytes: number): number => Math.round((bytes / total) * SAMPLE_SIZE);
  const picks = candidates
    .map((each) => ({ ...each, shares: -sharesUpTo(passed) + sharesUpTo((passed += each.size)) }))
    .filter(({ shares }) => shares > 0);

  function* read({ address, size, shares }: (typeof picks)[number]): IoTask<number[]> {
    if (address < log.begin) return [];
    const page =
      address >= log.head ? log.pages.at(address) : yield* logReader.record(address, size);
    return new Array<number>(shares).fill(
      page ? expiryOf(page, page.offsetOf(address)) : NO_EXPIRY,
    );
  }

  // Large records are read one at a time, to bound the memory they take.
  const times: number[][] = [];
  const atOnce = picks.some(({ size }) => size > 2 ** 16) ? 1 : SAMPLE_SIZE;
  for (let i = 0; i < picks.length; i += atOnce) {
    times.push(...(yield* inParallel(picks.slice(i, i + atOnce), read, logReader.canBlock)));
  }
  return times.flat().sort((a, b) => (a === b ? 0 : a - b));
}
