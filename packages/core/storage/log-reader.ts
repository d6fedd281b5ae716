import type { Encoded } from '../codecs/encoded.js';
import type { HybridLog } from '../log/hybrid-log.js';
import type { Page } from '../log/page.js';
import { hasKey, previousOf } from '../log/record.js';
import type { Steps } from '../runtime/steps.js';
import type { Damage } from './damage.js';
import type { RecordReader } from './record-reader.js';

/** What to read for a record whose size is not known. */
export const USUAL_RECORD_BYTES = 512;

/**
 * Reads an open log from the device. The begin address may pass a read while it waits, and take
 * the file with it, so bytes that are not there are damage only if they are still in the log.
 */
export class LogReader {
  constructor(
    private readonly log: HybridLog,
    private readonly records: RecordReader,
    private readonly damage: Damage,
  ) {}

  get canBlock(): boolean {
    return this.records.segments.files.canBlock;
  }

  /** The record at an address, or `undefined` if it is gone or was discarded. */
  *record(address: number, likelySize = USUAL_RECORD_BYTES): Steps<Page | undefined> {
    const page = yield* this.whileInLog(
      address,
      this.records.record(address, this.log.flushed, likelySize),
    );
    if (!page) this.lost(address, likelySize);
    return page;
  }

  /** As {@link record}, blocking. The page is good until the next call. */
  recordNow(address: number, likelySize: number): Page | undefined {
    const page = this.records.recordNow(address, this.log.flushed, likelySize);
    if (!page) this.lost(address, likelySize);
    return page;
  }

  /** The newest record of a key, following its chain from an address on the device. */
  *follow(key: Encoded, from: number, likelySize: number): Steps<Page | undefined> {
    let page = yield* this.record(from, likelySize);
    while (page && !hasKey(page, 0, key)) {
      const previous = previousOf(page, 0);
      page = previous < this.log.begin ? undefined : yield* this.record(previous);
    }
    return page;
  }

  /**
   * The next records at or after `from`, which must be a record's address. Gives an address to go
   * on from instead if those there are gone or were discarded.
   */
  *window(from: number, limit: number, bytes?: number): Steps<Page | number> {
    const page = yield* this.whileInLog(from, this.records.window(from, limit, bytes));
    if (from < this.log.begin || !page) return this.log.begin;
    return page.end > from ? page : yield* this.damage.skip(from, limit);
  }

  private *whileInLog<T>(address: number, read: Steps<T>): Steps<T | undefined> {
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
