import { TidelogError } from '../../core/index.js';
import { KiB, MiB, nextTurn } from '../../core/internal.js';
import type { ByteRange, RangeResult } from '../base/api.js';
import { copyOf, without } from '../base/byte-ranges.js';
import type { Name } from '../base/names.js';
import type { CollectionPolicy } from '../collection/policy.js';
import type { Contents } from '../storage/contents.js';
import type { DeleteLog } from '../storage/delete-log.js';

/** How much work calls that never wait may do before the event loop gets a turn. */
const BYTES_PER_TURN = 4 * MiB;
/** What a call counts for, besides its bytes. */
const BYTES_PER_CALL = 8 * KiB;

/**
 * Put, get and delete, on checked arguments. A put that would take the files past their limit waits
 * for room, and later calls on its name queue behind it, so calls take effect in order.
 */
export class LocalCache {
  /** Called as a put or a delete takes effect. */
  onChange: (name: Name, range: ByteRange) => void = () => undefined;
  private readonly closing = new AbortController();
  /** Aborts with a `CLOSED` error when the cache starts to close. */
  readonly closeSignal: AbortSignal = this.closing.signal;
  /** For each name with queued calls, a promise that resolves when the last has taken effect. */
  private readonly queues = new Map<Name, Promise<void>>();
  /** The calls that {@link close} lets finish. */
  private readonly inFlight = new Set<Promise<unknown>>();
  private isClosed = false;
  private bytesSinceYield = 0;

  constructor(
    readonly contents: Contents,
    private readonly deletes: DeleteLog,
    private readonly policy: CollectionPolicy,
  ) {}

  get isWritable(): boolean {
    return !this.isClosed && !this.contents.pieces.failure;
  }

  checkOpen(): void {
    if (this.isClosed) throw this.closeSignal.reason;
  }

  checkWritable(): void {
    this.checkOpen();
    this.checkNotFailed();
  }

  /** Copies the bytes before it returns. Gives a promise only if the caller has to wait. */
  put(name: Name, offset: number, bytes: Uint8Array): Promise<unknown> | undefined {
    const range = { start: offset, end: offset + bytes.length };
    if (!this.isQueued(name) && this.policy.hasRoomFor(name, bytes.length)) {
      this.onChange(name, range);
      this.contents.put(name, offset, bytes);
      return this.afterWrite(bytes.length);
    }
    const copy = copyOf(bytes);
    const applied = this.enqueue(name, () =>
      this.writeAsRoomAllows(offset, copy, (start, piece) => {
        this.onChange(name, { start, end: start + piece.length });
        this.contents.put(name, start, piece);
      }),
    );
    return this.track(applied.then(() => this.afterWrite(copy.length)));
  }

  /**
   * Caches fetched bytes where nothing is cached, and outside the `stale` ranges, which may grow
   * while it waits for room. It never rejects: a reader gets its bytes even if they cannot be cached.
   */
  async putFetched(
    name: Name,
    offset: number,
    bytes: Uint8Array,
    stale: readonly ByteRange[],
    signal: AbortSignal,
  ): Promise<void> {
    const write = (at: number, piece: Uint8Array): void => {
      signal.throwIfAborted();
      this.checkOpen();
      for (const { start, end } of without({ start: at, end: at + piece.length }, stale)) {
        this.contents.putInGaps(name, start, piece.subarray(start - at, end - at));
      }
    };
    try {
      this.checkWritable();
      const applied = this.writeAsRoomAllows(offset, bytes, write);
      await this.track(applied.then(() => this.afterWrite(bytes.length)));
    } catch {
      // Failed writes and collections are reported on events$.
    }
  }

  /** Gives a promise only if it has to wait. */
  get(name: Name, range: ByteRange): RangeResult | Promise<RangeResult> {
    return this.inOrder(name, () => this.getNow(name, range));
  }

  /** As {@link get}, without waiting for queued calls. */
  getNow(name: Name, range: ByteRange): RangeResult | Promise<RangeResult> {
    const result = this.contents.get(name, range, this.yieldIfDue(range.end - range.start));
    return result instanceof Promise ? this.track(result) : result;
  }

  /** Resolves once the delete is durable. */
  async delete(name: Name, range: ByteRange): Promise<void> {
    await this.inOrder(name, () => {
      this.checkNotFailed();
      const { epoch, log } = this.contents.pieces;
      this.onChange(name, range);
      this.contents.cut(name, range);
      return this.track(this.deletes.add({ name, ...range, epoch, address: log.tail }));
    });
    await (this.policy.throttleDelete(name) ?? this.yieldIfDue(0));
  }

  /** Starts a call once the earlier calls on its name have taken effect: at once, as a rule. */
  inOrder<T>(name: Name, start: () => T | Promise<T>): T | Promise<T> {
    if (!this.isQueued(name)) return start();
    // The result is wrapped so that the queue waits only for the call to start.
    const started = this.enqueue(name, () => ({ result: start() }));
    return this.track(started.then(({ result }) => result));
  }

  /** Whether any byte of a range is cached. This does not count as a use. */
  hasAny(name: Name, range: ByteRange): boolean {
    return this.contents.index.within(name, range, 1).length > 0;
  }

  /** Refuses new calls, aborts those that wait for a fetch, and waits for the rest. */
  async close(): Promise<void> {
    this.isClosed = true;
    this.closing.abort(new TidelogError('CLOSED', 'The range cache is closed. Open it again.'));
    // A queued call adds to the set as it starts.
    while (this.inFlight.size > 0) await Promise.allSettled(this.inFlight);
  }

  private checkNotFailed(): void {
    const { failure } = this.contents.pieces;
    if (failure) throw failure;
  }

  private isQueued(name: Name): boolean {
    return this.queues.size > 0 && this.queues.has(name);
  }

  private enqueue<T>(name: Name, apply: () => T | Promise<T>): Promise<T> {
    const applied = (this.queues.get(name) ?? Promise.resolve()).then(apply);
    const leave = (): void => {
      if (this.queues.get(name) === last) this.queues.delete(name);
    };
    const last = applied.then(leave, leave);
    this.queues.set(name, last);
    return applied;
  }

  /** Calls `write` for one piece at a time, in the same tick as there is found to be room for it. */
  private async writeAsRoomAllows(
    offset: number,
    bytes: Uint8Array,
    write: (offset: number, piece: Uint8Array) => void,
  ): Promise<void> {
    const { pieceBytes } = this.contents.settings;
    for (let at = 0; at < bytes.length; at += pieceBytes) {
      while (this.policy.isFull) await this.policy.makeRoom();
      this.checkNotFailed();
      write(offset + at, bytes.subarray(at, at + pieceBytes));
    }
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
