// Whether a record is still the newest of its key. One that has been superseded stays so, and
// flushed bytes never change, so what the device has said once need not be asked again.

import type { Encoded } from '../codecs/encoded.js';
import type { Page } from '../log/page.js';
import { hasKey, previousOf } from '../log/record.js';
import { ON_DEVICE } from '../operations/finder.js';
import type { Keyspace } from '../operations/keyspace.js';
import { overlap, PAUSE, type Steps } from '../runtime/steps.js';
import type { LogReader } from '../storage/log-reader.js';
import { WINDOW_BYTES } from '../storage/record-reader.js';

/** A record that may be the newest of its key. */
export interface Candidate {
  readonly address: number;
  readonly key: Encoded;
  /** No newer record of the key is in its chain at or below this address. */
  clearUpTo: number;
  /** Where its chain leaves memory, while that is above `clearUpTo`. */
  doubtFrom: number;
  standing: 'newest' | 'superseded' | 'doubtful';
}

const LOOKUPS_AT_ONCE = 128;
/** With fewer records wanted from it than this, a window is not worth reading whole. */
const MIN_WANTED_IN_WINDOW = 8;

/** The record at this place, with a first judgement of whether it is still needed. */
export function candidateAt(space: Keyspace, page: Page, at: number): Candidate {
  const address = page.start + at;
  const key = space.keys.at(page, at);
  return reassess(space, { address, key, clearUpTo: address, doubtFrom: 0, standing: 'doubtful' });
}

/** Brings a candidate up to date from memory, and leaves the finder on its key. */
export function reassess({ finder }: Keyspace, candidate: Candidate): Candidate {
  if (candidate.standing === 'superseded') return candidate;
  const found = finder.inMemory(candidate.key);
  if (found === ON_DEVICE && finder.below > candidate.clearUpTo) {
    candidate.doubtFrom = finder.below;
    candidate.standing = 'doubtful';
  } else {
    const isNewest =
      found === ON_DEVICE ? finder.below >= candidate.address : found === candidate.address;
    candidate.standing = isNewest ? 'newest' : 'superseded';
  }
  return candidate;
}

/** Follows a doubtful candidate's chain on the device, taking what it can from `window`. */
function* lookUp(device: LogReader, candidate: Candidate, window?: Page): Steps {
  const { key, doubtFrom } = candidate;
  for (let address = doubtFrom; address > candidate.clearUpTo;) {
    const isInWindow = window && address >= window.start && address < window.end;
    const page = isInWindow ? window : yield* device.record(address);
    // Behind a discarded record the key reads as absent, and a copy must not bring it back.
    if (!page || hasKey(page, address - page.start, key)) {
      candidate.standing = 'superseded';
      return;
    }
    address = previousOf(page, address - page.start);
  }
  candidate.clearUpTo = Math.max(candidate.clearUpTo, doubtFrom);
}

/** Settles doubts with a read for each. */
export function* settleByLookup(device: LogReader, doubts: readonly Candidate[]): Steps {
  for (let i = 0; i < doubts.length; i += LOOKUPS_AT_ONCE) {
    if (i > 0) yield PAUSE;
    const some = doubts.slice(i, i + LOOKUPS_AT_ONCE);
    yield* overlap(some, (candidate) => lookUp(device, candidate), device.canBlock);
  }
}

/** Settles doubts in one sweep up the log, with large reads wherever they lie close together. */
export function* settleByScan(device: LogReader, doubts: Candidate[], limit: number): Steps {
  doubts.sort((a, b) => a.doubtFrom - b.doubtFrom);
  const scattered: Candidate[] = [];
  for (let i = 0; i < doubts.length;) {
    const from = doubts[i]!.doubtFrom;
    const isDense =
      (doubts[i + MIN_WANTED_IN_WINDOW - 1]?.doubtFrom ?? Infinity) < from + WINDOW_BYTES;
    const window = isDense ? yield* device.window(from, limit) : undefined;
    if (typeof window !== 'object') {
      scattered.push(doubts[i++]!);
      continue;
    }
    for (; i < doubts.length && doubts[i]!.doubtFrom < window.end; i++) {
      yield* lookUp(device, doubts[i]!, window);
    }
    yield PAUSE;
  }
  yield* settleByLookup(device, scattered);
}
