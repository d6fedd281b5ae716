import type { Encoded } from '../codecs/encoded.js';
import type { HashIndex } from '../hash-index/hash-index.js';
import { hintedSize } from '../hash-index/hint.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { Page } from '../log/page.js';
import type { RecordCache } from '../log/read-cache.js';
import { followLink, hasKey, NO_ADDRESS, previousOf } from '../log/record.js';
import { type LogReader, USUAL_RECORD_BYTES } from '../storage/log-reader.js';
import type { Fetches } from './fetches.js';

// A search gives an address or one of these, and leaves the rest in fields: no object is made.
/** The key has no record. */
export const ABSENT = -1;
/** Only a read of the device can tell. */
export const ON_DEVICE = -2;

/** Finds the newest record of a key. Its fields are good until user code runs or the log changes. */
export class Finder {
  /** Where the record is. */
  page = new Page(new Uint8Array(0), 0);
  at = 0;
  /** The first address of the key's hash chain. */
  newest = NO_ADDRESS;
  /** Changes with each search. */
  searches = 0;
  /** After `ON_DEVICE`, where the chain leaves memory. */
  below = NO_ADDRESS;

  constructor(
    private readonly log: HybridLog,
    private readonly index: HashIndex,
    private readonly device: LogReader,
    private readonly fetches: Fetches,
    private readonly cache: RecordCache | undefined,
  ) {}

  /** What a search that gave `found` would give now. Repeats it only if the fields may be stale. */
  again(key: Encoded, found: number, search: number): number {
    // Every write starts with a search, so without one the key's record is still its newest.
    return search === this.searches && found >= this.log.head ? found : this.inMemory(key);
  }

  inMemory(key: Encoded): number {
    const { log } = this;
    this.searches = (this.searches + 1) & 0x3fffffff;
    let address = (this.newest = this.index.get(key.hash));
    while (address >= log.begin) {
      if (address < log.head) {
        this.below = address;
        return ON_DEVICE;
      }
      const page = log.pages.at(address);
      const at = page.offsetOf(address);
      if (hasKey(page, at, key)) {
        this.page = page;
        this.at = at;
        return address;
      }
      address = followLink(page, at);
    }
    return ABSENT;
  }

  /**
   * Gives `ON_DEVICE` only if it may not block and the record has not been fetched.
   * @param onlyReads The key is not about to be rewritten, so its record is worth caching.
   */
  anywhere(key: Encoded, mayBlock: boolean, onlyReads: boolean): number {
    const address = this.inMemory(key);
    return address === ON_DEVICE ? this.beyondMemory(key, mayBlock, onlyReads) : address;
  }

  private beyondMemory(key: Encoded, mayBlock: boolean, onlyReads: boolean): number {
    const { cache, below } = this;
    if (cache?.find(key, below)) {
      this.page = cache.page;
      this.at = cache.at;
      return below;
    }
    const address = this.onDevice(key, mayBlock);
    if (onlyReads && address === below) cache?.add(key.hash, address, this.page, this.at);
    return address;
  }

  private onDevice(key: Encoded, mayBlock: boolean): number {
    const from = this.below;
    const fetched = this.fetches.answerFor(key, from);
    if (fetched) return this.settleOn(fetched.record);
    const likelySize =
      from === this.newest ? hintedSize(this.index.hintOf(key.hash)) : USUAL_RECORD_BYTES;
    if (!mayBlock) {
      this.fetches.want(key, from, likelySize);
      return ON_DEVICE;
    }
    let page = this.device.recordNow(from, likelySize);
    while (page && !hasKey(page, 0, key)) {
      const previous = previousOf(page, 0);
      if (previous < this.log.begin) return ABSENT;
      page = this.device.recordNow(previous, USUAL_RECORD_BYTES);
    }
    return this.settleOn(page);
  }

  private settleOn(record: Page | undefined): number {
    if (!record || record.start < this.log.begin) return ABSENT;
    this.page = record;
    this.at = 0;
    return record.start;
  }
}
