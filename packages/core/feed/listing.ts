import type { Page } from '../format/page.js';
import { hasKey } from '../format/record.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import { inParallel, type IoTask } from '../runtime/io-task.js';
import { type LogReader, USUAL_RECORD_BYTES } from '../storage/log-reader.js';

const LOOKUPS_AT_ONCE = 64;

/**
 * Of the records at some offsets, those that were the newest of their keys at the last commit. A
 * later write does not count, as it may yet be lost. The result means nothing if the begin address
 * passes the page meanwhile.
 */
export function* newestAtCommit(
  { index, keys }: Keyspace,
  logReader: LogReader,
  page: Page,
  offsets: readonly number[],
  committed: number,
): IoTask<number[]> {
  const superseded = new Set<number>();
  function* check(at: number): IoTask {
    const key = keys.at(page, at);
    const address = page.start + at;
    const isNewer = (other: Page, otherAt: number): boolean =>
      other.start + otherAt < committed && hasKey(other, otherAt, key);
    const from = index.get(key.hash);
    const end = yield* logReader.walkChain(from, address + 1, USUAL_RECORD_BYTES, isNewer);
    if (end !== address) superseded.add(at);
  }
  const notHeads = offsets.filter((at) => index.get(keys.hashAt(page, at)) !== page.start + at);
  for (let i = 0; i < notHeads.length; i += LOOKUPS_AT_ONCE) {
    yield* inParallel(notHeads.slice(i, i + LOOKUPS_AT_ONCE), check, false);
  }
  return offsets.filter((at) => !superseded.has(at));
}
