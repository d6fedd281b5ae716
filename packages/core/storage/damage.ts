import type { Span } from '../base/address.js';
import type { TidelogError } from '../base/errors.js';
import type { IoTask } from '../runtime/io-task.js';
import { corrupt } from './frames.js';
import type { RecordReader } from './record-reader.js';
import type { Segments } from './segments.js';

/** The error for a record that should be at an address, and is not intact. */
export function damagedAt(segments: Segments, address: number): TidelogError {
  const problem = `is missing, cut short or damaged, in the record at log address ${address}`;
  return corrupt(segments.files, segments.nameOf(segments.numberOf(address)), problem);
}

/** Handles bytes that were durable and are now damaged: it throws, or counts them as discarded. */
export class Damage {
  discardedBytes = 0;
  onDiscard: (span: Span) => void = () => undefined;
  /** Each loss so far, so that meeting it again does not count it again. */
  readonly spans: Span[] = [];

  constructor(
    private readonly records: RecordReader,
    readonly discards: boolean,
  ) {}

  /** Throws `CORRUPT`, unless the store discards damage. */
  check(address: number): void {
    if (!this.discards) throw damagedAt(this.records.segments, address);
  }

  /** Throws `CORRUPT` for a damaged record, or gives the address of the next that is intact. */
  *skip(from: number, limit: number): IoTask<number> {
    this.check(from);
    const until = yield* this.records.nextIntact(from, limit);
    this.found({ from, until });
    return until;
  }

  /** Throws `CORRUPT`, or counts and reports the loss. */
  found(span: Span): void {
    this.check(span.from);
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
