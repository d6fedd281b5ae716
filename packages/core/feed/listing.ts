import type { Encoded } from '../codecs/encoded.js';
import type { Page } from '../log/page.js';
import { hasKey, previousOf } from '../log/record.js';
import type { Keyspace } from '../operations/keyspace.js';
import { overlap, type Steps } from '../runtime/steps.js';
import type { LogReader } from '../storage/log-reader.js';

const LOOKUPS_AT_ONCE = 64;

/** Whether no record of the key lies between an address and the end of the last commit. */
function* isNewestBelow(
  { log, index }: Keyspace,
  device: LogReader,
  key: Encoded,
  address: number,
  committed: number,
): Steps<boolean> {
  let next = index.get(key.hash);
  while (next > address) {
    const page: Page | undefined =
      next >= log.head ? log.pages.at(next) : yield* device.record(next);
    if (!page || (next < committed && hasKey(page, page.offsetOf(next), key))) return false;
    next = previousOf(page, page.offsetOf(next));
  }
  return next === address;
}

/**
 * Of the records at some offsets, those that were the newest of their keys at the last commit. A
 * later write does not count, as it may yet be lost. Means nothing once the begin address passes.
 */
export function* newestAtCommit(
  space: Keyspace,
  device: LogReader,
  page: Page,
  offsets: readonly number[],
  committed: number,
): Steps<number[]> {
  const doubts = offsets.filter(
    (at) => space.index.get(space.keys.hashAt(page, at)) !== page.start + at,
  );
  const superseded = new Set<number>();
  function* settle(at: number): Steps {
    const key = space.keys.at(page, at);
    if (!(yield* isNewestBelow(space, device, key, page.start + at, committed))) superseded.add(at);
  }
  for (let i = 0; i < doubts.length; i += LOOKUPS_AT_ONCE) {
    yield* overlap(doubts.slice(i, i + LOOKUPS_AT_ONCE), settle, false);
  }
  return offsets.filter((at) => !superseded.has(at));
}
