import { addressIn, hintIn, SHARDS, SLOT_WORDS } from '../hash-index/hash-index.js';
import { HINT_EXPIRES, hintedSize } from '../hash-index/hint.js';
import { expiryOf, NEVER } from '../log/record.js';
import type { Keyspace } from '../operations/keyspace.js';
import { overlap, PAUSE, type Steps } from '../runtime/steps.js';
import type { LogReader } from '../storage/log-reader.js';

const SAMPLE_SIZE = 64;
/** Each table holds a fair share of the keys, so the search stops once it has seen this many. */
const ENOUGH_CANDIDATES = 4096;
const WORDS_PER_TURN = 2 ** 18;

/**
 * The expiry times of a few live records, rising, each standing for an equal share of the bytes
 * that have one. Sampling needs no state, so the estimate survives a reopen and costs writes nothing.
 */
export function* sampleExpiries(space: Keyspace, device: LogReader): Steps<number[]> {
  const { log, index } = space;
  const candidates: { address: number; size: number }[] = [];
  let total = 0;
  const first = log.tail % SHARDS;
  for (let i = 0, words = 0; i < SHARDS && candidates.length < ENOUGH_CANDIDATES; i++) {
    const table = index.tables[(first + i) % SHARDS]!;
    for (let at = 0; at < table.length; at += SLOT_WORDS) {
      if (!(hintIn(table, at) & HINT_EXPIRES)) continue;
      candidates.push({ address: addressIn(table, at), size: hintedSize(hintIn(table, at)) });
      total += candidates.at(-1)!.size;
    }
    if ((words += table.length) < WORDS_PER_TURN) continue;
    words = 0;
    yield PAUSE;
  }

  let passed = 0;
  const sharesUpTo = (bytes: number): number => Math.round((bytes / total) * SAMPLE_SIZE);
  const picks = candidates
    .map((each) => ({ ...each, shares: -sharesUpTo(passed) + sharesUpTo((passed += each.size)) }))
    .filter(({ shares }) => shares > 0);

  function* read({ address, size, shares }: (typeof picks)[number]): Steps<number[]> {
    if (address < log.begin) return [];
    const page = address >= log.head ? log.pages.at(address) : yield* device.record(address, size);
    return new Array<number>(shares).fill(page ? expiryOf(page, page.offsetOf(address)) : NEVER);
  }

  // Large records are read one at a time, to bound the memory they take.
  const times: number[][] = [];
  const atOnce = picks.some(({ size }) => size > 2 ** 16) ? 1 : SAMPLE_SIZE;
  for (let i = 0; i < picks.length; i += atOnce) {
    times.push(...(yield* overlap(picks.slice(i, i + atOnce), read, device.canBlock)));
  }
  return times.flat().sort((a, b) => (a === b ? 0 : a - b));
}
