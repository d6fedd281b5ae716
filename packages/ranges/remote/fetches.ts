import { TidelogError } from '../../core/index.js';
import type { FetchRange, ByteRange, RangeResult } from '../base/api.js';
import { checkBytes } from '../base/arguments.js';
import type { Name } from '../base/names.js';
import { copyOf, intersection, overlaps, without } from '../base/byte-ranges.js';

interface PendingFetch extends ByteRange {
  /** What has been put or deleted since it began. Its answer is stale there. */
  readonly changed: ByteRange[];
  answer?: Promise<Uint8Array>;
}

/** The bytes that were fetched for a range. They are fewer than it holds where the file ends. */
export interface Answer extends ByteRange {
  readonly bytes: Uint8Array;
}

/** The fetches under way, so that each byte is fetched once however many callers want it. */
export class Fetches {
  private readonly pending = new Map<Name, Set<PendingFetch>>();

  /** @param store Caches parts of an answer before it returns. The callers wait for its promise. */
  constructor(private readonly store: (name: Name, parts: Answer[]) => Promise<void>) {}

  /** Notes a put or a delete. */
  changed(name: Name, range: ByteRange): void {
    if (this.pending.size === 0) return;
    for (const fetch of this.pending.get(name) ?? [])
      if (overlaps(fetch, range)) fetch.changed.push(range);
  }

  /** Answers that cover the gaps, from fetches under way and from new ones. */
  cover(name: Name, gaps: readonly ByteRange[], fetchRange: FetchRange): Promise<Answer[]> {
    const shared = [...(this.pending.get(name) ?? [])].flatMap((fetch) =>
      without(fetch, fetch.changed).map((fresh) => ({ ...fresh, fetch })),
    );
    const answers = gaps.flatMap((gap) => [
      ...shared
        .filter((each) => overlaps(each, gap))
        .map((each) => partOf(each.fetch, intersection(each, gap))),
      ...without(gap, shared).map((rest) => partOf(this.start(name, rest, fetchRange), rest)),
    ]);
    return Promise.all(answers);
  }

  private start(name: Name, range: ByteRange, fetchRange: FetchRange): PendingFetch {
    const fetch: PendingFetch = { ...range, changed: [] };
    this.pending.set(name, (this.pending.get(name) ?? new Set<PendingFetch>()).add(fetch));
    // The user's function runs only once the fetch is registered, as it may call the cache.
    fetch.answer = Promise.resolve().then(() => this.run(name, fetch, fetchRange));
    return fetch;
  }

  private async run(name: Name, fetch: PendingFetch, fetchRange: FetchRange): Promise<Uint8Array> {
    const { start, end } = fetch;
    let given: unknown;
    try {
      given = await fetchRange(start, end);
    } finally {
      const pending = this.pending.get(name)!;
      pending.delete(fetch);
      if (pending.size === 0) this.pending.delete(name);
    }
    checkBytes('What fetchRange gives', given);
    if (given.length > end - start) {
      const message = `fetchRange(${start}, ${end}) gave ${given.length} bytes. Give at most ${end - start}: the end is not included.`;
      throw new TidelogError('INVALID_VALUE', message);
    }
    // The fetcher may use its buffer again before the callers have read it.
    const bytes = copyOf(given);
    const fresh = without({ start, end: start + bytes.length }, fetch.changed);
    await this.store(
      name,
      fresh.map((part) => answerFor(part, start, bytes)),
    );
    return bytes;
  }
}

const answerFor = ({ start, end }: ByteRange, offset: number, bytes: Uint8Array): Answer => ({
  start,
  end,
  bytes: bytes.subarray(start - offset, end - offset),
});

const partOf = async (fetch: PendingFetch, part: ByteRange): Promise<Answer> =>
  answerFor(part, fetch.start, await fetch.answer!);

/**
 * Completes what is cached of a range with what `cover` fetches, up to where the file ends.
 * @param gaps Those known at the call. They are fetched while the rest is read from the device.
 */
export async function fillGaps(
  range: ByteRange,
  gaps: ByteRange[],
  cached: RangeResult | Promise<RangeResult>,
  cover: (gaps: ByteRange[]) => Promise<Answer[]>,
): Promise<Uint8Array<ArrayBuffer>> {
  const [{ data, missing }, answers] = await Promise.all([cached, cover(gaps)]);
  // Damage, or a delete, may have opened more gaps meanwhile.
  const late = await cover(missing.flatMap((gap) => without(gap, gaps)));
  let length = data.length;
  for (const { start, end, bytes } of answers.concat(late)) {
    data.set(bytes, start - range.start);
    if (bytes.length < end - start) length = Math.min(length, start - range.start + bytes.length);
  }
  return length < data.length ? data.slice(0, length) : data;
}
