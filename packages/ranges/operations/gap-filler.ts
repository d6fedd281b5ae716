// How one read gets the bytes that the cache lacks:
//
// 1. If there are many gaps, group nearby ones into batches. Work on a few batches at a time.
// 2. Take from the cache whatever part of a batch another read has cached meanwhile.
// 3. Join the fetches under way that cover the rest, and start new ones (fetches.ts).
// 4. After a short answer, either note the end of the file or, if it goes on, repeat from 2.
//    Repeat from 2 as well if a fetch that another read started has failed.

import {
  catchError,
  EMPTY,
  expand,
  forkJoin,
  from,
  ignoreElements,
  map,
  mergeMap,
  type Observable,
  of,
} from 'rxjs';
import { KiB, MiB } from '../../core/internal.js';
import type { ByteRange } from '../base/api.js';
import { MAX_END } from '../base/arguments.js';
import { hullOf, intersectAll, without } from '../base/byte-ranges.js';
import type { RangeFetcher } from '../base/file-api.js';
import type { Name } from '../base/names.js';
import type { Assignment, Fetches, PendingFetch, Requester } from './fetches.js';
import type { LocalCache } from './local-cache.js';

const MAX_PARALLEL_BATCHES = 4;
/** Fetching this many cached bytes again is cheaper than another request. */
const MAX_BRIDGED_BYTES = 64 * KiB;
const MAX_BATCH_BYTES = 4 * MiB;
/** After this many failed fetches of other reads, a read stops joining them and fetches alone. */
const MAX_JOINED_FAILURES = 2;

/** Where a name's missing bytes come from. */
export interface Source {
  readonly name: Name;
  readonly fetchRange: RangeFetcher;
  /** Whether the file is known to, or may, go on at the offset where an answer stopped short. */
  goesOn(offset: number, wasEmpty: boolean): boolean;
}

/** The gaps of one read, and the bytes found for them. */
export class GapFiller {
  /** The file ends at or before this offset. */
  fileEnd = MAX_END;
  private readonly found: { offset: number; bytes: Uint8Array }[] = [];
  private readonly requester: Requester;
  private joinedFailures = 0;

  constructor(
    private readonly local: LocalCache,
    private readonly fetches: Fetches,
    private readonly source: Source,
    isReadAhead: boolean,
  ) {
    this.requester = { name: source.name, fetchRange: source.fetchRange, isReadAhead };
  }

  /** Completes when sorted gaps are filled as far as the file goes. Unsubscribing gives them up. */
  fill(gaps: ByteRange[]): Observable<never> {
    const fillBatch = (batch: ByteRange[]): Observable<unknown> =>
      of(batch).pipe(expand((unfilled) => this.attempt(unfilled)));
    return from(batchesOf(gaps)).pipe(mergeMap(fillBatch, MAX_PARALLEL_BATCHES), ignoreElements());
  }

  /** Writes what was found into a buffer that starts at a file offset. */
  copyInto(data: Uint8Array, start: number): void {
    for (const { offset, bytes } of this.found) data.set(bytes, offset - start);
  }

  /** Makes one attempt at some gaps, and emits those that are left. */
  private attempt(unfilled: ByteRange[]): Observable<ByteRange[]> {
    const { local, source } = this;
    const gaps = unfilled.filter(({ start }) => start < this.fileEnd);
    if (gaps.length === 0) return EMPTY;
    const hull = hullOf(gaps);
    if (gaps.some((gap) => local.hasAny(source.name, gap))) {
      return from(Promise.resolve(local.getNow(source.name, hull))).pipe(
        map(({ data, missing }) => {
          this.take(intersectAll(gaps, without(hull, missing)), hull.start, data);
          return intersectAll(gaps, missing);
        }),
      );
    }
    const mayJoin = this.joinedFailures < MAX_JOINED_FAILURES;
    const assignments = this.fetches.assign(this.requester, gaps, mayJoin);
    // All answers are cached before any is judged, as a later one shows that the file goes on.
    return forkJoin(assignments.map(({ fetch }) => this.answerOf(fetch))).pipe(
      map((answers) => assignments.flatMap((each, i) => this.takeAnswer(each, answers[i]))),
      map((filled) => intersectAll(gaps, without(hull, filled))),
    );
  }

  /** Emits `undefined` for a failure that this read's own fetch might not repeat. */
  private answerOf({ requester, answer$ }: PendingFetch): Observable<Uint8Array | undefined> {
    return answer$.pipe(
      catchError((error: unknown) => {
        const wasAborted = (error as Error | undefined)?.name === 'AbortError';
        const isSameCall =
          requester.fetchRange === this.source.fetchRange && !requester.isReadAhead;
        if (requester === this.requester || (isSameCall && !wasAborted)) throw error;
        this.joinedFailures++;
        return of(undefined);
      }),
    );
  }

  /** Gives the ranges that an answer fills. */
  private takeAnswer({ fetch, ranges }: Assignment, bytes: Uint8Array | undefined): ByteRange[] {
    if (!bytes) return [];
    const end = fetch.start + bytes.length;
    if (end < fetch.end && !this.source.goesOn(end, bytes.length === 0)) {
      this.fileEnd = Math.min(this.fileEnd, end);
    }
    const filled = intersectAll(ranges, [{ start: fetch.start, end }]);
    this.take(filled, fetch.start, bytes);
    return filled;
  }

  private take(ranges: ByteRange[], offset: number, bytes: Uint8Array): void {
    for (const { start, end } of ranges) {
      this.found.push({ offset: start, bytes: bytes.subarray(start - offset, end - offset) });
    }
  }
}

/** A few gaps are fetched exactly. Of more, those that lie close together share a request. */
function batchesOf(gaps: ByteRange[]): ByteRange[][] {
  if (gaps.length <= MAX_PARALLEL_BATCHES) return gaps.map((gap) => [gap]);
  const batches: ByteRange[][] = [];
  for (const gap of gaps) {
    const batch = batches.at(-1);
    const hull = batch && hullOf(batch);
    const fits =
      hull && gap.start - hull.end <= MAX_BRIDGED_BYTES && gap.end - hull.start <= MAX_BATCH_BYTES;
    if (fits) batch.push(gap);
    else batches.push([gap]);
  }
  return batches;
}
