import type { Observable } from 'rxjs';
import { TidelogError } from '../core/index.js';
import { KiB, MiB, nextTurn, runAsync } from '../core/internal.js';
import type {
  FetchRange,
  ByteRange,
  RangeCache,
  RangeEvent,
  RangeName,
  RangeResult,
  RangeStats,
} from './base/api.js';
import { checkBytes, checkFetchRange, endOf, endOfBytes } from './base/arguments.js';
import type { ActorSystem } from './storage/actor-system.js';
import type { CollectionPolicy } from './collection/policy.js';
import type { Contents } from './storage/contents.js';
import type { DeleteLog } from './storage/delete-log.js';
import { type Answer, Fetches, fillGaps } from './remote/fetches.js';
import { writeIndex } from './storage/index-file.js';
import { type Name, toName } from './base/names.js';

/** How much work calls that never wait may do before the event loop gets a turn. */
const BYTES_PER_TURN = 4 * MiB;
/** What a call counts for, besides its bytes. */
const BYTES_PER_CALL = 8 * KiB;

/** An open cache: checks each call, and decides what it waits for. */
export class Cache implements RangeCache {
  readonly events$: Observable<RangeEvent>;
  private readonly fetches = new Fetches((name, parts) => this.storeFetched(name, parts));
  /** The calls that wait for the device, which `close` lets finish. */
  private readonly inFlight = new Set<Promise<unknown>>();
  private bytesSinceYield = 0;
  private closing: Promise<void> | undefined;

  constructor(
    private readonly system: ActorSystem,
    private readonly contents: Contents,
    private readonly deletes: DeleteLog,
    private readonly policy: CollectionPolicy,
  ) {
    this.events$ = contents.events.stream$;
  }

  async put(given: RangeName, offset: number, bytes: Uint8Array): Promise<void> {
    this.checkWritable();
    const name = toName(given);
    checkBytes('The bytes to put', bytes);
    const end = endOfBytes(offset, bytes.length);
    if (end === offset) return;
    this.fetches.changed(name, { start: offset, end });
    this.contents.put(name, offset, bytes);
    const wait = this.afterWrite(bytes.length);
    if (wait) await wait;
  }

  async get(given: RangeName, offset: number, length: number): Promise<RangeResult> {
    this.checkOpen();
    return this.lookUp(toName(given), { start: offset, end: endOfBytes(offset, length) });
  }

  async delete(given: RangeName, offset = 0, length?: number): Promise<void> {
    this.checkWritable();
    const name = toName(given);
    const range = { start: offset, end: endOf(offset, length) };
    if (range.end === offset) return;
    const { epoch, log } = this.contents.pieces;
    this.fetches.changed(name, range);
    this.contents.cut(name, range);
    await this.track(this.deletes.add({ name, ...range, epoch, address: log.tail }));
    await (this.policy.throttleDelete(name) ?? this.yieldIfDue(0));
  }

  async read(
    given: RangeName,
    offset: number,
    length: number,
    fetchRange: FetchRange,
  ): Promise<Uint8Array<ArrayBuffer>> {
    this.checkOpen();
    const name = toName(given);
    const range = { start: offset, end: endOfBytes(offset, length) };
    checkFetchRange(fetchRange);
    const gaps = this.contents.gaps(name, range);
    const cover = (ranges: ByteRange[]) => this.fetches.cover(name, ranges, fetchRange);
    return fillGaps(range, gaps, this.lookUp(name, range), cover);
  }

  async compact(): Promise<void> {
    this.checkWritable();
    await this.system.ask((reply) => ({ type: 'collectAll', reply }));
  }

  stats(): RangeStats {
    const { index, pieces, events } = this.contents;
    return {
      names: index.names.size,
      pieces: index.count,
      cachedBytes: index.cachedBytes,
      logBytes: this.contents.logBytes,
      garbageBytes: this.contents.garbageBytes,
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
    const stopped = this.system.ask((reply) => ({ type: 'stopCollecting', reply }));
    await Promise.allSettled([stopped, ...this.inFlight]);
    try {
      if (pieces.failure) return;
      await pieces.sync();
      await runAsync(writeIndex(segments, index, { epoch, address: log.tail }));
    } finally {
      pieces.stop();
      events.complete();
      await segments.files.unlock();
    }
  }

  private checkOpen(): void {
    if (this.closing) throw new TidelogError('CLOSED', 'The range cache is closed. Open it again.');
  }

  private checkWritable(): void {
    this.checkOpen();
    const { failure } = this.contents.pieces;
    if (failure) throw failure;
  }

  private lookUp(name: Name, range: ByteRange): RangeResult | Promise<RangeResult> {
    const result = this.contents.get(name, range, this.yieldIfDue(range.end - range.start));
    return result instanceof Promise ? this.track(result) : result;
  }

  /** A reader gets what was fetched even if it cannot be cached. The failure is an event. */
  private async storeFetched(name: Name, parts: Answer[]): Promise<void> {
    if (this.closing || this.contents.pieces.failure) return;
    for (const { start, bytes } of parts) this.contents.putInGaps(name, start, bytes);
    await this.afterWrite(parts.reduce((sum, { bytes }) => sum + bytes.length, 0))?.catch(
      () => undefined,
    );
  }

  private afterWrite(bytes: number): Promise<unknown> | undefined {
    const persisted = this.contents.pieces.persist();
    const stall = this.policy.throttleWrite(bytes) ?? this.yieldIfDue(bytes);
    return persisted ? Promise.all([this.track(persisted), stall]) : stall;
  }

  /** Gives a promise now and then, so that a loop of calls cannot starve the event loop. */
  private yieldIfDue(bytes: number): Promise<void> | undefined {
    if ((this.bytesSinceYield += BYTES_PER_CALL + bytes) < BYTES_PER_TURN) return undefined;
    this.bytesSinceYield = 0;
    return nextTurn();
  }

  private track<T>(call: Promise<T>): Promise<T> {
    const forget = (): unknown => this.inFlight.delete(call);
    this.inFlight.add(call);
    call.then(forget, forget);
    return call;
  }
}
