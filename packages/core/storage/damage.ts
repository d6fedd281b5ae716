import type { Span } from '../base/address.js';
import type { TidelogError } from '../base/errors.js';
import type { IoTask } from '../runtime/io-task.js';
import { corrupt } from './frames.js';
import type { RecordReader } from './record-reader.js';
import type { Segments } from './segments.js';

/** The error for a record that should be at an address, and is not intact. It may end at `until`. */
export function damagedAt(segments: Segments, address: number, until = address + 1): TidelogError {
  const [first, last] = [segments.numberOf(address), segments.numberOf(until - 1)];
  // The record may start in an intact file, and go on in the one that is at fault.
  const other = last > first ? `or the next, ${segments.nameOf(first + 1)}, ` : '';
  const problem = `${other}is missing, cut short or damaged, in the record at log address ${address}`;
  return corrupt(segments.files, segments.nameOf(first), problem);
}

/** Damage that has been shown to hold only superseded records. */
export interface DeadSpan extends Span {
  /** The addresses in it that intact records link to, rising. */
  readonly linkTargets: readonly number[];
  /** The records that supersede them lie below this address. */
  readonly supersededBelow: number;
}

/** Handles bytes that were durable and are now damaged: it throws, or counts them as discarded. */
export class Damage {
  discardedBytes = 0;
  onDiscard: (span: Span) => void = () => undefined;
  /** Each loss so far, so that meeting it again does not count it again. */
  readonly spans: Span[] = [];
  /** The damage that is passed over though the store does not discard: see damage-survey.ts. */
  readonly dead: DeadSpan[] = [];

  constructor(
    private readonly records: RecordReader,
    readonly discards: boolean,
  ) {}

  /** Throws `CORRUPT`, unless the store discards damage. */
  check(address: number, until?: number): void {
    if (!this.discards) throw damagedAt(this.records.segments, address, until);
  }

  deadAt(address: number): DeadSpan | undefined {
    return this.dead.find(({ from, until }) => from <= address && address < until);
  }

  /** Throws `CORRUPT` for a damaged record, or gives the address of the next that is intact. */
  *skip(from: number, limit: number): IoTask<number> {
    const until = yield* this.records.nextIntact(from, limit);
    this.found({ from, until });
    return until;
  }

  /** Throws `CORRUPT`, or counts and reports the loss. */
  found(span: Span): void {
    this.check(span.from, span.until);
    this.report(span);
  }

  /** Counts and reports the parts of a span that have not been before. */
  report(span: Span): void {
    let parts = [span];
    for (const known of this.spans) {
      parts = parts
        .flatMap(({ from, until }) => [
          { from, until: Math.min(until, known.from) },
          { from: Math.max(from, known.until), until },
        ])
        .filter(({ from, until }) => from < until);
    }
    for (const part of parts) {
      this.spans.push(part);
      this.discardedBytes += part.until - part.from;
      this.onDiscard(part);
    }
  }
}
