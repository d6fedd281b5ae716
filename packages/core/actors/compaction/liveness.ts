// Whether a record is still the newest of its key. A superseded record stays superseded, and
// flushed bytes never change, so a part of a chain that has been read need not be read again.

import type { Encoded } from '../../base/encoded.js';
import { MiB } from '../../base/limits.js';
import type { Page } from '../../format/page.js';
import { hasKey } from '../../format/record.js';
import { hintedSize } from '../../hash-index/hint.js';
import { ON_DEVICE } from '../../keyspace/finder.js';
import type { Keyspace } from '../../keyspace/keyspace.js';
import { realTime } from '../../runtime/event-loop.js';
import { inParallel, type IoTask, PAUSE, runSync } from '../../runtime/io-task.js';
import { BLOCKING_READS, type ChainReads, type LogReader } from '../../storage/log-reader.js';
import { WINDOW_BYTES } from '../../storage/record-reader.js';

/** A record that may be the newest of its key. */
export interface Candidate {
  readonly address: number;
  readonly key: Encoded;
  /** Its chain has no newer record of the key at or below this address. */
  checkedUpTo: number;
  /** Where its chain leaves memory, while that is above `checkedUpTo`. */
  lookupFrom: number;
  /** About how long the record there is. */
  likelySize: number;
  /** If set, a newer record on the device with the same hash is taken to supersede it, unread. */
  skipsLookup: boolean;
  /** `'unknown'` until the device has been read. */
  status: 'newest' | 'superseded' | 'unknown';
}

const LOOKUPS_AT_ONCE = 128;
/** How long that many lookups may hold up the event loop. */
const BLOCKING_MS = 1;
/** With fewer records wanted from it than this, a window is not worth reading whole. */
const MIN_WANTED_IN_WINDOW = 8;

/** The record at this place, with its status as far as memory tells. */
export function candidateAt(keyspace: Keyspace, page: Page, at: number): Candidate {
  const address = page.start + at;
  return reassess(keyspace, {
    address,
    key: keyspace.keys.at(page, at),
    checkedUpTo: address,
    lookupFrom: 0,
    likelySize: 0,
    skipsLookup: false,
    status: 'unknown',
  });
}

/** Updates a candidate's status from memory, by searching for its key with the finder. */
export function reassess({ finder, index }: Keyspace, candidate: Candidate): Candidate {
  if (candidate.status === 'superseded') return candidate;
  const found = finder.inMemory(candidate.key);
  const { firstOnDevice } = finder;
  if (found === ON_DEVICE && firstOnDevice > candidate.checkedUpTo && !candidate.skipsLookup) {
    candidate.lookupFrom = firstOnDevice;
    candidate.likelySize = hintedSize(index.hintOf(candidate.key.hash));
    candidate.status = 'unknown';
  } else {
    const isNewest =
      found === ON_DEVICE ? firstOnDevice >= candidate.address : found === candidate.address;
    candidate.status = isNewest ? 'newest' : 'superseded';
  }
  return candidate;
}

/** Looks on the device for a newer record of a candidate's key. */
function* lookUp(logReader: LogReader, candidate: Candidate, how?: ChainReads): IoTask {
  const { key, lookupFrom, checkedUpTo, likelySize } = candidate;
  const isNewer = (page: Page, at: number): boolean => hasKey(page, at, key);
  const end = yield* logReader.walkChain(lookupFrom, checkedUpTo + 1, likelySize, isNewer, how);
  // A damaged record that was discarded stops the walk too. The key then reads as absent, and a
  // copy must not bring it back.
  if (end > checkedUpTo) candidate.status = 'superseded';
  candidate.checkedUpTo = Math.max(candidate.checkedUpTo, lookupFrom);
}

/**
 * Looks candidates up by blocking, for a moment, and gives those that are left. A read that the
 * system has cached costs a tenth as much this way, and if reads are slow only a few are made.
 */
function lookUpBriefly(logReader: LogReader, unknown: readonly Candidate[]): readonly Candidate[] {
  const deadline = realTime() + BLOCKING_MS;
  let done = 0;
  while (done < unknown.length && realTime() < deadline) {
    runSync(lookUp(logReader, unknown[done++]!, BLOCKING_READS));
  }
  return unknown.slice(done);
}

/** Resolves candidates with a read for each, a few at a time to bound the memory that they take. */
export function* resolveByLookup(logReader: LogReader, unknown: readonly Candidate[]): IoTask {
  const { canBlock } = logReader;
  for (let i = 0; i < unknown.length;) {
    if (i > 0) yield PAUSE;
    const some: Candidate[] = [];
    for (let bytes = 0; i < unknown.length && some.length < LOOKUPS_AT_ONCE && bytes < MiB; i++) {
      some.push(unknown[i]!);
      bytes += unknown[i]!.likelySize;
    }
    const left = canBlock ? lookUpBriefly(logReader, some) : some;
    if (left.length > 0) yield* inParallel(left, (each) => lookUp(logReader, each), canBlock);
  }
}

/** Resolves candidates in one sweep up the log, with large reads wherever they lie close together. */
export function* resolveByScan(logReader: LogReader, unknown: Candidate[], limit: number): IoTask {
  unknown.sort((a, b) => a.lookupFrom - b.lookupFrom);
  const scattered: Candidate[] = [];
  for (let i = 0; i < unknown.length;) {
    const from = unknown[i]!.lookupFrom;
    const isDense =
      (unknown[i + MIN_WANTED_IN_WINDOW - 1]?.lookupFrom ?? Infinity) < from + WINDOW_BYTES;
    const window = isDense ? yield* logReader.window(from, limit) : undefined;
    if (typeof window !== 'object') {
      scattered.push(unknown[i++]!);
      continue;
    }
    for (; i < unknown.length && unknown[i]!.lookupFrom < window.end; i++) {
      yield* lookUp(logReader, unknown[i]!, { window });
    }
    yield PAUSE;
  }
  yield* resolveByLookup(logReader, scattered);
}
