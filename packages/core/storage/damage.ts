import type { Span } from '../log/hybrid-log.js';
import { corrupt } from './frames.js';
import type { Segments } from './segments.js';

/** What a store does on meeting bytes that were durable and are no longer right. */
export class Damage {
  discardedBytes = 0;
  onDiscard: (span: Span) => void = () => undefined;
  /** Each loss so far, so that meeting it again does not count it again. */
  readonly spans: Span[] = [];

  constructor(
    private readonly segments: Segments,
    readonly discards: boolean,
  ) {}

  /** Throws `CORRUPT`, unless the store discards damage. */
  check(address: number): void {
    if (this.discards) return;
    const { segments } = this;
    const name = segments.nameOf(segments.numberOf(address));
    const problem = `is missing, cut short or damaged, in the record at log address ${address}`;
    throw corrupt(segments.files, name, problem);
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
