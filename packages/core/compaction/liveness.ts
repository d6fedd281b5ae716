// Whether a record is still the newest of its key. One that has been superseded stays so, and
// flushed bytes never change, so what the device has said once need not be asked again.

import type { Encoded } from '../codecs/encoded.js';
import { hintedSize } from '../hash-index/hint.js';
import { MiB } from '../limits.js';
import type { Page } from '../log/page.js';
import { hasKey, NO_ADDRESS, previousOf } from '../log/record.js';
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
  /** About how long the record there is. */
  likelySize: number;
  /** Never to be looked up: if a newer record on the device may be its key's, it goes. */
  isWrittenOff: boolean;
  standing: 'newest' | 'superseded' | 'doubtful';
}

const LOOKUPS_AT_ONCE = 128;
/** How long that many lookups may hold up the event loop. */
const BLOCKING_MS = 1;
/** With fewer records wanted from it than this, a window is not worth reading whole. */
const MIN_WANTED_IN_WINDOW = 8;

/** The record at this place, with a first judgement of whether it is still needed. */
export function candidateAt(space: Keyspace, page: Page, at: number): Candidate {
  const address = page.start + at;
  const key = space.keys.at(page, at);
  return reassess(space, {
    address,
    key,
    clearUpTo: address,
    doubtFrom: 0,
    likelySize: 0,
    isWrittenOff: false,
    standing: 'doubtful',
  });
}

/** Brings a candidate up to date from memory, and leaves the finder on its key. */
export function reassess({ finder, index }: Keyspace, candidate: Candidate): Candidate {
  if (candidate.standing === 'superseded') return candidate;
  const found = finder.inMemory(candidate.key);
  if (found === ON_DEVICE && finder.below > candidate.clearUpTo && !candidate.isWrittenOff) {
    candidate.doubtFrom = finder.below;
    candidate.likelySize = hintedSize(index.hintOf(candidate.key.hash));
    candidate.standing = 'doubtful';
  } else {
    const isNewest =
      found === ON_DEVICE ? finder.below >= candidate.address : found === candidate.address;
    candidate.standing = isNewest ? 'newest' : 'superseded';
  }
  return candidate;
}

/** Compares a candidate with a record in front of it, and gives the next address in their chain. */
function passOver(candidate: Candidate, page: Page | undefined, address: number): number {
  if (page && !hasKey(page, page.offsetOf(address), candidate.key)) {
    return previousOf(page, page.offsetOf(address));
  }
  // Behind a discarded record too the key reads as absent, and a copy must not bring it back.
  candidate.standing = 'superseded';
  return NO_ADDRESS;
}

/** Follows a doubtful candidate's chain on the device, taking what it can from `window`. */
function* lookUp(device: LogReader, candidate: Candidate, window?: Page): Steps {
  const { doubtFrom, likelySize } = candidate;
  for (let address = doubtFrom; address > candidate.clearUpTo;) {
    const isInWindow = window && address >= window.start && address < window.end;
    const page = isInWindow ? window : yield* device.record(address, likelySize);
    address = passOver(candidate, page, address);
  }
  candidate.clearUpTo = Math.max(candidate.clearUpTo, doubtFrom);
}

/**
 * Looks candidates up by blocking, for a moment, and gives those that are left. A read that the
 * system has cached costs a tenth as much this way, and of any other kind only a few are made.
 */
function lookUpBriefly(device: LogReader, doubts: readonly Candidate[]): readonly Candidate[] {
  const deadline = performance.now() + BLOCKING_MS;
  let done = 0;
  for (; done < doubts.length && performance.now() < deadline; done++) {
    const candidate = doubts[done]!;
    for (let address = candidate.doubtFrom; address > candidate.clearUpTo;) {
      address = passOver(candidate, device.recordNow(address, candidate.likelySize), address);
    }
    candidate.clearUpTo = Math.max(candidate.clearUpTo, candidate.doubtFrom);
  }
  return doubts.slice(done);
}

/** Settles doubts with a read for each, a few at a time to bound the memory that they take. */
export function* settleByLookup(device: LogReader, doubts: readonly Candidate[]): Steps {
  const { canBlock } = device;
  for (let i = 0; i < doubts.length;) {
    if (i > 0) yield PAUSE;
    const some: Candidate[] = [];
    for (let bytes = 0; i < doubts.length && some.length < LOOKUPS_AT_ONCE && bytes < MiB; i++) {
      some.push(doubts[i]!);
      bytes += doubts[i]!.likelySize;
    }
    const left = canBlock ? lookUpBriefly(device, some) : some;
    if (left.length > 0) yield* overlap(left, (each) => lookUp(device, each), canBlock);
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
