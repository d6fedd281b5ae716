import { Observable, share } from 'rxjs';
import { TidelogError } from '../../core/index.js';
import type { ByteRange } from '../base/api.js';
import { toFetchedBytes } from '../base/arguments.js';
import { copyOf, hullOf, intersectAll, overlaps, without } from '../base/byte-ranges.js';
import type { RangeFetcher } from '../base/file-api.js';
import type { Name } from '../base/names.js';
import type { LocalCache } from './local-cache.js';

/** Who a fetch is made for. */
export interface Requester {
  readonly name: Name;
  readonly fetchRange: RangeFetcher;
  readonly isReadAhead: boolean;
}

/** One call of `fetchRange`. */
export interface PendingFetch extends ByteRange {
  readonly requester: Requester;
  /** The ranges put or deleted since it began. Its answer is stale there. */
  readonly stale: ByteRange[];
  /** Emits the answer once it is cached. The fetch is aborted when its last subscriber leaves. */
  readonly answer$: Observable<Uint8Array>;
}

/** A fetch, and the ranges that a reader takes from it. */
export interface Assignment {
  readonly fetch: PendingFetch;
  readonly ranges: ByteRange[];
}

/** The fetches under way, so that each byte is fetched once however many readers want it. */
export class Fetches {
  private readonly pending = new Map<Name, Set<PendingFetch>>();

  constructor(private readonly local: LocalCache) {
    local.onChange = (name, range) => {
      if (this.pending.size === 0) return;
      for (const fetch of this.pending.get(name) ?? []) {
        if (overlaps(fetch, range)) fetch.stale.push(range);
      }
    };
  }

  /** The ranges of a name that are being fetched. */
  rangesOf(name: Name): ByteRange[] {
    return [...(this.pending.get(name) ?? [])];
  }

  /**
   * Assigns sorted gaps to fetches: those under way if `mayJoin`, and new ones for the rest. A new
   * fetch also covers the cached bytes between its gaps. It starts when it is subscribed to.
   */
  assign(requester: Requester, gaps: ByteRange[], mayJoin: boolean): Assignment[] {
    const hull = hullOf(gaps);
    const joined: Assignment[] = [];
    let rest = gaps;
    for (const fetch of (mayJoin && this.pending.get(requester.name)) || []) {
      const ranges = overlaps(fetch, hull) ? intersectAll(rest, without(fetch, fetch.stale)) : [];
      if (ranges.length === 0) continue;
      joined.push({ fetch, ranges });
      rest = intersectAll(rest, without(hull, ranges));
    }
    const added = without(
      hull,
      joined.flatMap(({ ranges }) => ranges),
    )
      .map((stretch) => intersectAll(rest, [stretch]))
      .filter((ranges) => ranges.length > 0)
      .map((ranges) => ({ fetch: this.create(requester, hullOf(ranges)), ranges }));
    return [...joined, ...added];
  }

  private create(requester: Requester, range: ByteRange): PendingFetch {
    const { name } = requester;
    const answer$ = new Observable<Uint8Array>((subscriber) => {
      const controller = new AbortController();
      const fetches = this.pending.get(name) ?? new Set();
      this.pending.set(name, fetches.add(fetch));
      /** False if it had been unregistered already. */
      const unregister = (): boolean => {
        const wasPending = fetches.delete(fetch);
        if (wasPending && fetches.size === 0) this.pending.delete(name);
        return wasPending;
      };
      this.run(fetch, controller.signal)
        .finally(unregister)
        .then(
          (bytes) => {
            subscriber.next(bytes);
            subscriber.complete();
          },
          (error: unknown) => subscriber.error(error),
        );
      return () => {
        if (unregister()) controller.abort();
      };
    }).pipe(share());
    const fetch: PendingFetch = { ...range, requester, stale: [], answer$ };
    return fetch;
  }

  private async run(fetch: PendingFetch, signal: AbortSignal): Promise<Uint8Array> {
    const { start, end, stale } = fetch;
    const { name, fetchRange } = fetch.requester;
    // The user's function may call the cache, so it must not run in the middle of a read.
    await Promise.resolve();
    signal.throwIfAborted();
    const given = toFetchedBytes(await fetchRange(start, end, signal));
    if (given.length > end - start) {
      const message = `fetchRange(${start}, ${end}) gave ${given.length} bytes. Give at most ${end - start}: the end is not included.`;
      throw new TidelogError('INVALID_VALUE', message);
    }
    // The function may reuse its buffer before the readers have taken their bytes.
    const bytes = copyOf(given);
    await this.local.putFetched(name, start, bytes, stale, signal);
    return bytes;
  }
}
