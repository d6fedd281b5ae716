import type { Span } from '../base/address.js';
import { KiB } from '../base/limits.js';
import { Page } from '../format/page.js';
import { HEADER_BYTES, isIntact, isPlausible, sizeOf } from '../format/record.js';
import { type IoTask, PAUSE, runSync } from '../runtime/io-task.js';
import type { Segments } from './segments.js';

/** How much a scan reads at once: enough to spread a call's cost, little enough not to stall. */
export const WINDOW_BYTES = 256 * KiB;
const SCRATCH_BYTES = 4 * KiB;
const SLAB_BYTES = 16 * KiB;

/** Reads records from the device. Whatever it returns has passed its checksum. */
export class RecordReader {
  private readonly scratch = new Page(new Uint8Array(SCRATCH_BYTES), 0);
  /** Views of the scratch page, by length in steps of 64 bytes. */
  private readonly scratchViews: Uint8Array[] = [];
  private slab = new ArrayBuffer(0);
  private slabUsed = 0;

  constructor(readonly segments: Segments) {}

  /**
   * The record at an address, or `undefined` if it is damaged or gone.
   * @param limit An address that the record cannot pass.
   */
  *record(address: number, limit: number, likelySize: number): IoTask<Page | undefined> {
    const page = yield* this.bytesFrom(address, limit, likelySize);
    if (!isIntact(page, 0, this.segments.salt)) return undefined;
    page.setSpan(address, address + sizeOf(page, 0));
    return page;
  }

  /** As {@link record}, blocking. The page is good until the next call, and allocates nothing. */
  recordSync(address: number, limit: number, likelySize: number): Page | undefined {
    if (likelySize <= SCRATCH_BYTES && !this.segments.checkRead) {
      const page = this.scratch;
      const steps = (likelySize + 63) >> 6;
      const into = (this.scratchViews[steps] ??= page.bytes.subarray(0, steps << 6));
      page.setSpan(address, address + this.segments.readSync(address, into));
      if (isIntact(page, 0, this.segments.salt)) return page;
    }
    return runSync(this.record(address, limit, likelySize));
  }

  /** The records from an address on, as far as they are intact. Empty if the first is damaged. */
  *window(from: number, limit: number, bytes = WINDOW_BYTES): IoTask<Page> {
    const page = yield* this.bytesFrom(from, limit, bytes);
    let at = 0;
    while (isIntact(page, at, this.segments.salt)) at += sizeOf(page, at);
    page.setSpan(from, from + at);
    return page;
  }

  /** The address of the first damaged record of a span, if there is one. Reads all of it. */
  *firstDamaged({ from, until }: Span): IoTask<number | undefined> {
    while (from < until) {
      const { end } = yield* this.window(from, until);
      if (end === from) return from;
      from = end;
      yield PAUSE;
    }
    return undefined;
  }

  /** The address of the first intact record after a damaged one, or else `limit`. */
  *nextIntact(damaged: number, limit: number): IoTask<number> {
    const { segments } = this;
    for (let from = damaged + 1; from + HEADER_BYTES <= limit;) {
      const page = yield* this.raw(from, Math.min(WINDOW_BYTES, limit - from));
      const last = page.end - from - HEADER_BYTES;
      for (let at = 0; at <= last; at++) {
        if (!isPlausible(page, at)) continue;
        const size = sizeOf(page, at);
        const found =
          from + at + size <= page.end
            ? isIntact(page, at, segments.salt)
            : from + at + size <= limit && (yield* this.record(from + at, limit, size));
        if (found) return from + at;
      }
      // A short read is a hole, which runs to the next segment that exists.
      const isShort = page.end - from < page.bytes.length;
      from = isShort ? segments.nextStart(page.end) : from + last + 1;
    }
    return limit;
  }

  /** About `length` bytes, or the whole first record if that seems to be longer. */
  private *bytesFrom(from: number, limit: number, length: number): IoTask<Page> {
    const page = yield* this.raw(from, Math.max(0, Math.min(length, limit - from)));
    if (page.end - from < HEADER_BYTES || !isPlausible(page, 0)) return page;
    const size = sizeOf(page, 0);
    return size > page.bytes.length && from + size <= limit ? yield* this.raw(from, size) : page;
  }

  private *raw(from: number, length: number): IoTask<Page> {
    const bytes = this.allocate(length);
    return new Page(bytes, from, from + (yield* this.segments.read(from, bytes)));
  }

  /** Small reads share a slab, as a buffer each is slow to make and to collect. */
  private allocate(length: number): Uint8Array {
    if (length > SLAB_BYTES / 16) return new Uint8Array(length);
    if (this.slabUsed + length > this.slab.byteLength) {
      this.slab = new ArrayBuffer(SLAB_BYTES);
      this.slabUsed = 0;
    }
    this.slabUsed += length;
    return new Uint8Array(this.slab, this.slabUsed - length, length);
  }
}
