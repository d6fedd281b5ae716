import { endWith, from, merge, mergeMap, type Observable } from 'rxjs';
import { unlessAborted } from '../base/abort.js';
import type { ByteRange } from '../base/api.js';
import { intersectAll, without } from '../base/byte-ranges.js';
import type { Name } from '../base/names.js';
import { Fetches } from './fetches.js';
import { GapFiller, type Source } from './gap-filler.js';
import type { LocalCache } from './local-cache.js';

/** Reads that fetch and cache what is missing. */
export class ReadThrough {
  private readonly fetches: Fetches;

  constructor(private readonly local: LocalCache) {
    this.fetches = new Fetches(local);
  }

  /** The bytes of a range, up to where the file ends. Closing the cache aborts its fetches. */
  async read(
    source: Source,
    range: ByteRange,
    signals: readonly AbortSignal[] = [],
  ): Promise<Uint8Array<ArrayBuffer>> {
    const read = this.local.inOrder(source.name, () => this.readNow(source, range, signals));
    return signals.length > 0 ? unlessAborted(Promise.resolve(read), signals) : read;
  }

  /** Caches a range that nobody has asked for yet. */
  prefetch(source: Source, range: ByteRange, signals: readonly AbortSignal[]): Promise<void> {
    const filler = new GapFiller(this.local, this.fetches, source, true);
    return this.run(filler.fill(this.unrequested(source.name, range)), signals);
  }

  /** The parts of a range that are neither cached nor being fetched. */
  unrequested(name: Name, range: ByteRange): ByteRange[] {
    const cached = this.local.contents.index.within(name, range);
    return without(range, [...cached, ...this.fetches.rangesOf(name)]);
  }

  private async readNow(
    source: Source,
    range: ByteRange,
    signals: readonly AbortSignal[],
  ): Promise<Uint8Array<ArrayBuffer>> {
    const { local } = this;
    const gaps = local.contents.gaps(source.name, range);
    const cached = Promise.resolve(local.getNow(source.name, range));
    // If the read is aborted, nobody waits for this.
    cached.catch(() => undefined);
    if (gaps.length === 0) {
      const { data, missing } = await cached;
      if (missing.length === 0) return data;
    }
    // The known gaps are fetched while the rest is read from the device. That read may find more,
    // if it meets damage or a delete.
    const filler = new GapFiller(local, this.fetches, source, false);
    const lateGaps$ = from(cached).pipe(
      mergeMap(({ missing }) => filler.fill(intersectAll(missing, without(range, gaps)))),
    );
    await this.run(merge(filler.fill(gaps), lateGaps$), signals);
    const { data } = await cached;
    filler.copyInto(data, range.start);
    return filler.fileEnd < range.end
      ? data.slice(0, Math.max(0, filler.fileEnd - range.start))
      : data;
  }

  private run(work$: Observable<never>, signals: readonly AbortSignal[]): Promise<void> {
    return unlessAborted(work$.pipe(endWith(undefined)), [this.local.closeSignal, ...signals]);
  }
}
