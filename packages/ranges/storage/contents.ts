import type { ByteRange, RangeResult } from '../base/api.js';
import type { Events } from '../base/events.js';
import type { Extent } from './extents.js';
import type { IntervalIndex } from './interval-index.js';
import { Loader } from './loader.js';
import type { Name } from '../base/names.js';
import type { Settings } from '../base/options.js';
import type { PieceLog } from './piece-log.js';
import { headerBytesFor } from './piece-record.js';
import { gapsBetween, overlaps, runsOf } from '../base/byte-ranges.js';

/** Added to a time of use, so that two uses in one millisecond keep their order. */
const TICK_MS = 0.001;

/** The cached bytes: the index and the log, kept in step, with the times of their use. */
export class Contents {
  readonly loader: Loader;
  /** A use is written to the log only if the last recorded one is older than this. */
  readonly useResolutionMs: number;
  private lastTouch = -Infinity;
  /** The gets that wait for the device. */
  private readonly waiting = new Set<{ name: Name; range: ByteRange; isDeleted: boolean }>();

  constructor(
    readonly pieces: PieceLog,
    readonly index: IntervalIndex,
    readonly events: Events,
    readonly settings: Settings,
  ) {
    this.loader = new Loader(pieces, index, events, settings.scheduler);
    this.useResolutionMs = settings.expiryMs / 100;
  }

  get logBytes(): number {
    return this.pieces.log.tail - this.pieces.log.begin;
  }

  get garbageBytes(): number {
    return Math.max(0, this.logBytes - this.index.liveBytes);
  }

  put(name: Name, offset: number, bytes: Uint8Array): void {
    const now = this.settings.scheduler.now();
    this.append(name, offset, bytes, now, this.touch(now));
  }

  /** Puts only the bytes that are not cached yet, because a fetch must not overwrite a put. */
  putInGaps(name: Name, offset: number, bytes: Uint8Array): void {
    const range = { start: offset, end: offset + bytes.length };
    for (const { start, end } of gapsBetween(range, this.index.within(name, range)))
      this.put(name, start, bytes.subarray(start - offset, end - offset));
  }

  /** Overwrites a range, in pieces small enough to read and verify one at a time. */
  append(name: Name, offset: number, bytes: Uint8Array, usedAt: number, touchedAt: number): void {
    const { pieceBytes } = this.settings;
    const encodedName = this.index.encoded(name);
    for (let at = 0; at < bytes.length; at += pieceBytes) {
      const part = bytes.length <= pieceBytes ? bytes : bytes.subarray(at, at + pieceBytes);
      const start = offset + at;
      const end = start + part.length;
      const size = headerBytesFor(encodedName) + part.length;
      const address = this.pieces.appendPiece(encodedName, start, usedAt, part);
      this.index.set(name, encodedName, { start, end, address, size, usedAt, touchedAt });
    }
  }

  /** Drops a range, and restarts the gets that are reading it. */
  cut(name: Name, range: ByteRange): void {
    this.index.cut(name, range);
    for (const get of this.waiting)
      get.isDeleted ||= get.name === name && overlaps(get.range, range);
  }

  /** A range as it is now. Gives a promise only if it has to wait: for the device, or for `pause`. */
  get(name: Name, range: ByteRange, pause?: Promise<void>): RangeResult | Promise<RangeResult> {
    const extents = this.use(name, range);
    const [first] = extents;
    const isInOne = first && first.start <= range.start && first.end >= range.end;
    const data = isInOne ? this.loader.copySync(name, range, first) : undefined;
    if (data && !pause) return { data, missing: [] };
    return this.gather(name, range, extents, data, pause);
  }

  /** The gaps that a get would report now, if it found no damage. Counts as a use. */
  gaps(name: Name, range: ByteRange): ByteRange[] {
    return gapsBetween(range, this.use(name, range));
  }

  dropExpired(): void {
    const { scheduler, expiryMs } = this.settings;
    if (expiryMs === Infinity) return;
    const now = scheduler.now();
    this.events.dropped(
      'expire',
      this.index.dropWhere(({ usedAt }) => now - usedAt >= expiryMs),
    );
  }

  /** @param loaded The bytes of the extents, if they have been read already. */
  private async gather(
    name: Name,
    range: ByteRange,
    extents: Extent[],
    loaded: Uint8Array<ArrayBuffer> | undefined,
    pause: Promise<void> | undefined,
  ): Promise<RangeResult> {
    const get = { name, range, isDeleted: false };
    const data = loaded ?? new Uint8Array(range.end - range.start);
    const load = () => this.loader.load([{ name, ...range, extents, data }]);
    this.waiting.add(get);
    try {
      let isComplete = loaded !== undefined || (await load());
      if (pause) await pause;
      // A delete may resolve during a wait, and its bytes must not be served after that.
      while (!isComplete || get.isDeleted) {
        get.isDeleted = false;
        data.fill(0);
        extents = this.use(name, range);
        isComplete = await load();
      }
      return { data, missing: gapsBetween(range, extents) };
    } finally {
      this.waiting.delete(get);
    }
  }

  /** The extents in a range that have not expired. Notes that they were used. */
  private use(name: Name, range: ByteRange): Extent[] {
    const { index, useResolutionMs } = this;
    const now = this.settings.scheduler.now();
    const touchedAt = this.touch(now);
    const found = index.within(name, range);
    for (const extent of found) extent.touchedAt = touchedAt;
    if (found.every(({ usedAt }) => now - usedAt <= useResolutionMs)) return found;

    const before = index.cachedBytes;
    for (const extent of found)
      if (now - extent.usedAt >= this.settings.expiryMs) index.cut(name, extent);
    this.events.dropped('expire', before - index.cachedBytes);
    const live = index.within(name, range);
    if (this.pieces.failure) return live;
    for (const run of runsOf(live.filter(({ usedAt }) => now - usedAt > useResolutionMs))) {
      for (const extent of run.parts) extent.usedAt = now;
      this.pieces.appendUse(index.encoded(name), run, now);
    }
    // A get does not wait for this, and a failure is an event.
    this.pieces.persist()?.catch(() => undefined);
    return live;
  }

  private touch(now: number): number {
    return (this.lastTouch = Math.max(now, this.lastTouch + TICK_MS));
  }
}
