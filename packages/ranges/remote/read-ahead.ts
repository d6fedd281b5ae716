import { KiB } from '../../core/internal.js';
import type { ByteRange } from '../base/api.js';
import type { Source } from '../operations/gap-filler.js';
import type { ReadThrough } from '../operations/read-through.js';

const FIRST_WINDOW_BYTES = 128 * KiB;

/**
 * Fetches ahead of one sequential reader, in the background. The next window is requested when less
 * than half of one lies ready, and each is twice as long as the last, up to a limit.
 */
export class ReadAhead {
  /** Where the last read ended. */
  private position: number | undefined;
  private windowBytes = 0;
  /** Where a prefetch failed. None is tried until the reader has got past there by itself. */
  private failedAt = -1;

  constructor(
    private readonly reads: ReadThrough,
    private readonly source: Source,
    private readonly maxBytes: number,
  ) {}

  /** Notes a read. Nothing is fetched at or past `limit`. */
  onRead({ start, end }: ByteRange, limit: number, signals: readonly AbortSignal[]): void {
    const isSequential = start === this.position;
    this.position = end;
    if (!isSequential) {
      this.windowBytes = Math.min(this.maxBytes, Math.max(FIRST_WINDOW_BYTES, 2 * (end - start)));
      this.failedAt = -1;
      return;
    }
    if (end <= this.failedAt) return;
    const horizon = Math.min(limit, end + Math.ceil(this.windowBytes / 2));
    const [gap] = this.reads.unrequested(this.source.name, { start: end, end: horizon });
    if (!gap) return;
    const window = { start: gap.start, end: Math.min(limit, gap.start + this.windowBytes) };
    this.windowBytes = Math.min(this.maxBytes, 2 * this.windowBytes);
    // The read that needs these bytes fetches them again, and reports the error if it recurs.
    this.reads.prefetch(this.source, window, signals).catch(() => (this.failedAt = window.start));
  }
}
