import { TidelogError } from '../core/index.js';
import type { FetchRange, ByteRange } from './api.js';
import { checkBytes } from './arguments.js';
import { copyOf } from './copy-of.js';
import type { Name } from './names.js';
import { common, overlaps, without } from './byte-ranges.js';

interface Flight extends ByteRange {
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
  private readonly flights = new Map<Name, Set<Flight>>();

  /** @param keep Caches parts of an answer before it returns. The callers wait for its promise. */
  constructor(private readonly keep: (name: Name, parts: Answer[]) => Promise<void>) {}

  /** Notes a put or a delete. */
  changed(name: Name, range: ByteRange): void {
    if (this.flights.size === 0) return;
    for (const flight of this.flights.get(name) ?? [])
      if (overlaps(flight, range)) flight.changed.push(range);
  }

  /** Answers that cover the gaps, from fetches under way and from new ones. */
  cover(name: Name, gaps: readonly ByteRange[], fetchRange: FetchRange): Promise<Answer[]> {
    const shared = [...(this.flights.get(name) ?? [])].flatMap((flight) =>
      without(flight, flight.changed).map((fresh) => ({ ...fresh, flight })),
    );
    const answers = gaps.flatMap((gap) => [
      ...shared
        .filter((each) => overlaps(each, gap))
        .map((each) => partOf(each.flight, common(each, gap))),
      ...without(gap, shared).map((rest) => partOf(this.launch(name, rest, fetchRange), rest)),
    ]);
    return Promise.all(answers);
  }

  private launch(name: Name, range: ByteRange, fetchRange: FetchRange): Flight {
    const flight: Flight = { ...range, changed: [] };
    this.flights.set(name, (this.flights.get(name) ?? new Set<Flight>()).add(flight));
    // The user's function runs only once the flight is whole, as it may call the cache.
    flight.answer = Promise.resolve().then(() => this.fly(name, flight, fetchRange));
    return flight;
  }

  private async fly(name: Name, flight: Flight, fetchRange: FetchRange): Promise<Uint8Array> {
    const { start, end } = flight;
    let given: unknown;
    try {
      given = await fetchRange(start, end);
    } finally {
      const flights = this.flights.get(name)!;
      flights.delete(flight);
      if (flights.size === 0) this.flights.delete(name);
    }
    checkBytes('What fetchRange gives', given);
    if (given.length > end - start) {
      const message = `fetchRange(${start}, ${end}) gave ${given.length} bytes. Give at most ${end - start}: the end is not included.`;
      throw new TidelogError('INVALID_VALUE', message);
    }
    // The fetcher may use its buffer again before the callers have read it.
    const bytes = copyOf(given);
    const fresh = without({ start, end: start + bytes.length }, flight.changed);
    await this.keep(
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

const partOf = async (flight: Flight, part: ByteRange): Promise<Answer> =>
  answerFor(part, flight.start, await flight.answer!);
