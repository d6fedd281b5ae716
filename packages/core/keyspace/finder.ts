import type { Encoded } from '../base/encoded.js';
import { Page } from '../format/page.js';
import { followLink, hasKey, NO_ADDRESS } from '../format/record.js';
import type { HashIndex } from '../hash-index/hash-index.js';
import { hintedSize } from '../hash-index/hint.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { runSync } from '../runtime/io-task.js';
import {
  BLOCKING_READS,
  type LogReader,
  type ReadRequest,
  USUAL_RECORD_BYTES,
} from '../storage/log-reader.js';
import type { RecordCache } from '../storage/read-cache.js';
import type { DeviceReads } from './device-reads.js';

// A search gives an address or one of these, and leaves the rest in fields, so it allocates nothing.
/** The key has no record. */
export const ABSENT = -1;
/** Only a read of the device can tell. */
export const ON_DEVICE = -2;

/** Finds the newest record of a key. Its fields are good until user code runs or the log changes. */
export class Finder {
  /** The page and offset of the record that was found. */
  page = new Page(new Uint8Array(0), 0);
  at = 0;
  /** The first address of the key's hash chain. */
  chainHead = NO_ADDRESS;
  /** After `ON_DEVICE`, the first address of the chain that is not in memory. */
  firstOnDevice = NO_ADDRESS;
  /** Changes with each search. */
  searches = 0;

  constructor(
    private readonly log: HybridLog,
    private readonly index: HashIndex,
    private readonly logReader: LogReader,
    private readonly deviceReads: DeviceReads,
    private readonly cache: RecordCache | undefined,
  ) {}

  /** The address of the key's newest record if that is in memory, or `ABSENT` or `ON_DEVICE`. */
  inMemory(key: Encoded): number {
    const { log } = this;
    this.searches = (this.searches + 1) & 0x3fffffff;
    let address = (this.chainHead = this.index.get(key.hash));
    while (address >= log.begin) {
      if (address < log.head) {
        this.firstOnDevice = address;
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

  /** What a search that gave `found` would give now. Repeats it only if the fields may be stale. */
  again(key: Encoded, found: number, search: number): number {
    // Every write starts with a search, so without one the key's record is still its newest.
    return search === this.searches && found >= this.log.head ? found : this.inMemory(key);
  }

  /**
   * Looks in memory, the read cache, the finished reads and then, if it may block, the device.
   * Otherwise it gives `ON_DEVICE`, and {@link readFor} says what has to be read.
   * @param onlyReads The key is not about to be rewritten, so its record is worth caching.
   */
  anywhere(key: Encoded, mayBlock: boolean, onlyReads: boolean): number {
    const address = this.inMemory(key);
    return address === ON_DEVICE ? this.beyondMemory(key, mayBlock, onlyReads) : address;
  }

  /** The read that must finish before a search for a key can answer without blocking, if any. */
  readFor(key: Encoded): ReadRequest | undefined {
    if (this.inMemory(key) !== ON_DEVICE) return undefined;
    const from = this.firstOnDevice;
    if (this.cache?.find(key, from) || this.deviceReads.resultFor(key, from)) return undefined;
    return { key, from, likelySize: this.likelySize(key) };
  }

  private beyondMemory(key: Encoded, mayBlock: boolean, onlyReads: boolean): number {
    const { cache, firstOnDevice: from } = this;
    if (cache?.find(key, from)) {
      this.page = cache.page;
      this.at = cache.at;
      return from;
    }
    const result = this.deviceReads.resultFor(key, from);
    if (!result && !mayBlock) return ON_DEVICE;
    const found = result
      ? result.record
      : runSync(this.logReader.findInChain(key, from, this.likelySize(key), BLOCKING_READS));
    if (!found || found.start < this.log.begin) return ABSENT;
    this.page = found;
    this.at = 0;
    if (onlyReads && found.start === from) cache?.add(key.hash, from, found, 0);
    return found.start;
  }

  /** After `ON_DEVICE`, how much to read. The index knows the size of a chain's first record only. */
  likelySize(key: Encoded): number {
    return this.firstOnDevice === this.chainHead
      ? hintedSize(this.index.hintOf(key.hash))
      : USUAL_RECORD_BYTES;
  }
}
