import { interval, type Observable, Subscription } from 'rxjs';
import { KiB, kindOf, MiB, nextTurn, runLater, TidelogError } from '../core/index.js';
import type {
  FetchRange,
  ByteRange,
  RangeCache,
  RangeEvent,
  RangeName,
  RangeResult,
  RangeStats,
} from './api.js';
import { checkBytes, endOf, endOfBytes } from './arguments.js';
import type { Collector } from './collector.js';
import type { Contents } from './contents.js';
import type { DeleteLog } from './delete-log.js';
import { type Answer, Fetches } from './fetches.js';
import { fill } from './fill.js';
import { writeIndex } from './index-file.js';
import { type Name, toName } from './names.js';

/** A loop of calls that never wait gives the event loop a turn after this much work. */
const [BYTES_PER_TURN, BYTES_PER_CALL] = [4 * MiB, 8 * KiB];
const [SWEEPS_PER_EXPIRY, MIN_SWEEP_MS] = [8, 1000];

/** An open cache: checks each call, and decides what it waits for. */
export class Cache implements RangeCache {
  readonly events$: Observable<RangeEvent>;
  private readonly fetches = new Fetches((name, parts) => this.keep(name, parts));
  /** The calls that wait for the device, which `close` waits for in turn. */
  private readonly underWay = new Set<Promise<unknown>>();
  private readonly sweeps = new Subscription();
  private closing: Promise<void> | undefined;
  private workBytes = 0;

  constructor(
    private readonly contents: Contents,
    private readonly deletes: DeleteLog,
    private readonly collector: Collector,
  ) {
    const { events, pieces, settings } = contents;
    this.events$ = events.stream$;
    pieces.wiring.on('failed').subscribe(({ error }) => events.publish({ type: 'error', error }));
    const sweep = (): void => {
      contents.dropExpired();
      void collector.keepUp();
    };
    const sweepMs = Math.max(MIN_SWEEP_MS, settings.expiryMs / SWEEPS_PER_EXPIRY);
    if (sweepMs < Infinity) this.sweeps.add(interval(sweepMs, settings.scheduler).subscribe(sweep));
    sweep();
  }

  async put(given: RangeName, offset: number, bytes: Uint8Array): Promise<void> {
    const name = this.writable(given);
    checkBytes('The bytes to put', bytes);
    const end = endOfBytes(offset, bytes.length);
    if (end === offset) return;
    this.fetches.changed(name, { start: offset, end });
    this.contents.put(name, offset, bytes);
    const wait = this.afterWrite(bytes.length);
    if (wait) await wait;
  }

  async get(given: RangeName, offset: number, length: number): Promise<RangeResult> {
    return this.lookUp(this.readable(given), { start: offset, end: endOfBytes(offset, length) });
  }

  async delete(given: RangeName, offset = 0, length?: number): Promise<void> {
    const name = this.writable(given);
    const range = { start: offset, end: endOf(offset, length) };
    if (range.end === offset) return;
    const { epoch, log } = this.contents.pieces;
    this.fetches.changed(name, range);
    this.contents.cut(name, range);
    await this.track(this.deletes.add({ name, ...range, epoch, address: log.tail }));
    await (this.collector.keepUpWithDelete(name) ?? this.turnAfter(0));
  }

  async read(
    given: RangeName,
    offset: number,
    length: number,
    fetchRange: FetchRange,
  ): Promise<Uint8Array> {
    const name = this.readable(given);
    const range = { start: offset, end: endOfBytes(offset, length) };
    if (typeof fetchRange !== 'function') {
      throw new TidelogError(
        'INVALID_VALUE',
        `fetchRange must be a function, not ${kindOf(fetchRange)}.`,
      );
    }
    const gaps = this.contents.gaps(name, range);
    const cover = (ranges: ByteRange[]) => this.fetches.cover(name, ranges, fetchRange);
    return fill(range, gaps, this.lookUp(name, range), cover);
  }

  async compact(): Promise<void> {
    this.writable('');
    await this.collector.compact();
  }

  stats(): RangeStats {
    const { index, pieces, events } = this.contents;
    return {
      names: index.names.size,
      pieces: index.count,
      cachedBytes: index.cachedBytes,
      logBytes: this.collector.logBytes,
      garbageBytes: this.collector.garbageBytes,
      deleteLogBytes: this.deletes.bytes,
      memoryBytes: pieces.log.pages.allocatedBytes,
      deviceReads: pieces.segments.reads,
      bytesWritten: pieces.segments.files.bytesWritten,
      discardedBytes: events.discardedBytes,
    };
  }

  close(): Promise<void> {
    return (this.closing ??= this.shutDown());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private async shutDown(): Promise<void> {
    const { pieces, index, events } = this.contents;
    const { segments, epoch, log } = pieces;
    this.sweeps.unsubscribe();
    await Promise.allSettled([this.collector.stop(), ...this.underWay]);
    try {
      if (segments.files.failure) return;
      await pieces.sync();
      await runLater(writeIndex(segments, index, { epoch, address: log.tail }));
    } finally {
      pieces.stop();
      events.complete();
      await segments.files.unlock();
    }
  }

  private readable(given: unknown): Name {
    if (this.closing) throw new TidelogError('CLOSED', 'The range cache is closed. Open it again.');
    return toName(given);
  }

  private writable(given: unknown): Name {
    const name = this.readable(given);
    const { failure } = this.contents.pieces.segments.files;
    if (failure) throw failure;
    return name;
  }

  private lookUp(name: Name, range: ByteRange): RangeResult | Promise<RangeResult> {
    const result = this.contents.get(name, range, this.turnAfter(range.end - range.start));
    return result instanceof Promise ? this.track(result) : result;
  }

  /** A reader gets what was fetched even if it cannot be cached. The failure is an event. */
  private async keep(name: Name, parts: Answer[]): Promise<void> {
    if (this.closing || this.contents.pieces.segments.files.failure) return;
    for (const { start, bytes } of parts) this.contents.put(name, start, bytes);
    await this.afterWrite(parts.reduce((sum, { bytes }) => sum + bytes.length, 0))?.catch(
      () => undefined,
    );
  }

  private afterWrite(bytes: number): Promise<unknown> | undefined {
    const handedOver = this.contents.pieces.handOver();
    const paced = this.collector.keepUp(bytes) ?? this.turnAfter(bytes);
    return handedOver ? Promise.all([this.track(handedOver), paced]) : paced;
  }

  private turnAfter(bytes: number): Promise<void> | undefined {
    if ((this.workBytes += BYTES_PER_CALL + bytes) < BYTES_PER_TURN) return undefined;
    this.workBytes = 0;
    return nextTurn();
  }

  private track<T>(call: Promise<T>): Promise<T> {
    const forget = (): unknown => this.underWay.delete(call);
    this.underWay.add(call);
    call.then(forget, forget);
    return call;
  }
}
