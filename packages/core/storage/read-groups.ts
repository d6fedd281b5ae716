import { KiB } from '../base/limits.js';
import type { ReadRequest } from './log-reader.js';
import { WINDOW_BYTES } from './record-reader.js';

/** Records that lie close enough together to be read as one span of the log. */
export interface ReadGroup<R> {
  readonly from: number;
  until: number;
  readonly requests: R[];
}

/** The widest gap worth reading through: where a read is a system call, and where it is a round trip. */
const MAX_GAP_BYTES = { blocking: 2 * KiB, other: 16 * KiB };

/** Sorts requests by address, and merges neighbours into groups of at most a window. */
export function groupReads<R extends Pick<ReadRequest, 'from' | 'likelySize'>>(
  requests: R[],
  canBlock: boolean,
): ReadGroup<R>[] {
  const maxGap = canBlock ? MAX_GAP_BYTES.blocking : MAX_GAP_BYTES.other;
  const groups: ReadGroup<R>[] = [];
  let last: ReadGroup<R> | undefined;
  for (const request of requests.sort((a, b) => a.from - b.from)) {
    const { from } = request;
    const until = from + request.likelySize;
    if (last && from - last.until <= maxGap && until - last.from <= WINDOW_BYTES) {
      last.until = Math.max(last.until, until);
      last.requests.push(request);
    } else {
      groups.push((last = { from, until, requests: [request] }));
    }
  }
  return groups;
}
