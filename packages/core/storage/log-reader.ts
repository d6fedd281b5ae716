import type { Span } from '../base/address.js';
import type { Encoded } from '../base/encoded.js';
import { Page } from '../format/page.js';
import { followLink, hasKey, sizeOf } from '../format/record.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { type IoTask, perform, runAsync } from '../runtime/io-task.js';
import type { Damage, DeadSpan } from './damage.js';
import type { DamageSurvey } from './damage-survey.js';
import { isCorrupt } from './frames.js';
import type { RecordReader } from './record-reader.js';

/** What to read for a record whose size is not known. */
export const USUAL_RECORD_BYTES = 512;

/** A request for the newest record of a key, following its chain from an address on the device. */
export interface ReadRequest {
  readonly key: Encoded;
  readonly from: number;
  readonly likelySize: number;
  /** A span that holds the first record, and those of other requests, which share one read of it. */
  readonly shared?: SharedSpan;
}

/** A span of the log, and the read of it once that has begun. */
export interface SharedSpan extends Span {
  window?: Promise<Page | undefined>;
}

/** The outcome of a {@link ReadRequest}. There is no record if the key has none, or on an error. */
export interface ReadResult {
  readonly request: ReadRequest;
  readonly record: Page | undefined;
  readonly error?: unknown;
}

/** How a walk down a chain gets the records that are on the device. By default it waits for each. */
export interface ChainReads {
  /** Records that have been read already. */
  readonly window?: Page | undefined;
  /** Records to read first, in a read that others share. */
  readonly shared?: SharedSpan | undefined;
  /** Read by blocking, into scratch space that is good until the next such read. */
  readonly blocks?: boolean;
  /** The caller has pinned the log's files, so the walk goes on below the begin address. */
  readonly isPinned?: boolean;
  /** The walk goes on past superseded records, so damage on its way may well be dead. */
  readonly isWholeChain?: boolean;
}

/** Has a walk read by blocking. */
export const BLOCKING_READS: ChainReads = { blocks: true };

/**
 * Reads an open log from the device. The begin address may pass a read while it waits, and take
 * the file with it, so bytes that are not there are damage only if they are still in the log.
 */
export class LogReader {
  constructor(
    private readonly log: HybridLog,
    private readonly records: RecordReader,
    private readonly damage: Damage,
    private readonly survey?: DamageSurvey,
  ) {}

  get canBlock(): boolean {
    return this.records.segments.files.canBlock;
  }

  /** The record at an address, or `undefined` if it is gone or was discarded. */
  *record(address: number, likelySize = USUAL_RECORD_BYTES): IoTask<Page | undefined> {
    const page = yield* this.whileInLog(
      address,
      this.records.record(address, this.log.flushed, likelySize),
    );
    if (!page) this.lost(address, likelySize);
    return page;
  }

  /** As {@link record}, blocking. The page is good until the next call. */
  recordSync(address: number, likelySize: number): Page | undefined {
    const page = this.records.recordSync(address, this.log.flushed, likelySize);
    if (!page) this.lost(address, likelySize);
    return page;
  }

  /**
   * Walks down a hash chain from `from` until `isWanted` accepts a record, and gives that record's
   * address. A record that is gone or was discarded stops the walk too. If the chain goes below
   * `floor` first, the result is below `floor`.
   */
  *walkChain(
    from: number,
    floor: number,
    likelySize: number,
    isWanted: (page: Page, at: number) => boolean,
    { window, blocks, isPinned, isWholeChain }: ChainReads = {},
  ): IoTask<number> {
    const { log } = this;
    let address = from;
    for (; address >= floor; likelySize = USUAL_RECORD_BYTES) {
      let page: Page | undefined;
      if (address < log.begin && !isPinned) page = undefined;
      else if (address >= log.head) page = log.pages.at(address);
      else if (window && address >= window.start && address < window.end) page = window;
      else if (this.damage.dead.length > 0 && this.damage.deadAt(address)) page = undefined;
      else if (isWholeChain) page = yield* this.recordUnlessDead(address, likelySize);
      else if (blocks) page = this.recordSync(address, likelySize);
      else page = yield* this.record(address, likelySize);
      if (!page || isWanted(page, page.offsetOf(address))) break;
      address = followLink(page, page.offsetOf(address));
    }
    return address;
  }

  /**
   * The newest record of a key in its chain, from an address on the device down. The result holds
   * just that record, from its start.
   */
  *findInChain(
    key: Encoded,
    from: number,
    likelySize: number,
    how?: ChainReads,
  ): IoTask<Page | undefined> {
    let found: Page | undefined;
    function isTheKeys(page: Page, at: number): boolean {
      if (!hasKey(page, at, key)) return false;
      // The warmer may have brought the address back into memory, in a page with other records.
      page.isShared = true;
      found = at === 0 ? page : new Page(page.bytes.subarray(at), page.start + at, page.end);
      return true;
    }
    const shared = how?.shared;
    const asPromise = (): Promise<Page | undefined> =>
      (shared!.window ??= runAsync(this.span(shared!)));
    const reads = shared ? { window: yield* perform({ asPromise }) } : how;
    yield* this.walkChain(from, 0, likelySize, isTheKeys, reads);
    return found;
  }

  /**
   * The next records at or after `from`, which must be a record's address. Gives an address to go
   * on from instead if those there are gone or were discarded.
   */
  *window(from: number, limit: number, bytes?: number): IoTask<Page | number> {
    const page = yield* this.whileInLog(from, this.records.window(from, limit, bytes));
    if (from < this.log.begin || !page) return this.log.begin;
    return page.end > from ? page : yield* this.skipDamage(from, limit);
  }

  /** Where to go on after a damaged record. Throws `CORRUPT` unless it is dead, or is discarded. */
  *skipDamage(from: number, limit: number): IoTask<number> {
    const { begin } = this.log;
    const dead = yield* this.deadAt(from);
    if (!dead && from >= begin && from < this.log.begin) return Math.min(this.log.begin, limit);
    return dead ? Math.min(dead.until, limit) : yield* this.damage.skip(from, limit);
  }

  /** The records of a span that starts with one, as far as they are intact and still in the log. */
  span({ from, until }: Span): IoTask<Page | undefined> {
    return this.whileInLog(from, this.records.window(from, this.log.flushed, until - from));
  }

  /** The start of the first record at or after an address that is in memory, or else the tail. */
  boundaryInMemory(address: number): number {
    const { log } = this;
    if (address >= log.tail) return log.tail;
    const page = log.pages.at(address);
    let boundary = page.start;
    while (boundary < address) boundary += sizeOf(page, page.offsetOf(boundary));
    return boundary;
  }

  /**
   * The same for any address. On the device it is found by trying each byte: a checksum covers its
   * record's address, so nothing inside a value can pass for the start of a record.
   */
  *boundaryAt(address: number): IoTask<number> {
    const { log } = this;
    if (address <= log.begin) return log.begin;
    if (address >= log.head) return this.boundaryInMemory(address);
    const found = yield* this.records.nextIntact(address - 1, log.head);
    // If the begin address has passed it meanwhile, the file may have been removed during the search.
    return address <= log.begin ? log.begin : found;
  }

  private *deadAt(address: number): IoTask<DeadSpan | undefined> {
    const { damage, survey } = this;
    if (survey && !damage.discards && !damage.deadAt(address)) yield* survey.run();
    return damage.deadAt(address);
  }

  private *recordUnlessDead(address: number, likelySize: number): IoTask<Page | undefined> {
    try {
      return yield* this.record(address, likelySize);
    } catch (error) {
      if (isCorrupt(error) && (yield* this.deadAt(address))) return undefined;
      throw error;
    }
  }

  private *whileInLog<T>(address: number, read: IoTask<T>): IoTask<T | undefined> {
    try {
      return yield* read;
    } catch (error) {
      if (address >= this.log.begin) throw error;
      return undefined;
    }
  }

  private lost(address: number, likelySize: number): void {
    if (address < this.log.begin) return;
    this.damage.found({ from: address, until: Math.min(address + likelySize, this.log.flushed) });
  }
}
