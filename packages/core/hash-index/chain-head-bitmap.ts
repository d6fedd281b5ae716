import { type HashIndex, SHARDS } from './hash-index.js';
import { addressIn, hintIn, SLOT_WORDS } from './table.js';

/** Less than a record's header, so no two records start within the span of one bit. */
const BYTES_PER_BIT = 16;
/** A bitmap takes this share of the index's size, and so covers eight times that size of log. */
const SHARE_OF_INDEX = 1 / 16;
const MAX_BYTES = 2 ** 26;
const WORDS_PER_STEP = 2 ** 18;

/**
 * The addresses that the index holds within a span of the log, a bit for each. One pass through
 * the index, in order, spares a scan of the log a hash and a cache miss for every record.
 */
export class ChainHeadBitmap {
  readonly until: number;
  private readonly bits: Int32Array;
  private shard = 0;

  constructor(
    private readonly index: HashIndex,
    private readonly from: number,
  ) {
    const bytes = Math.min(MAX_BYTES, index.bytes * SHARE_OF_INDEX);
    this.bits = new Int32Array(Math.ceil(bytes / 4));
    this.until = from + this.bits.length * 32 * BYTES_PER_BIT;
  }

  /** Reads some more of the index, if any is left. */
  advance(): void {
    const { bits, from, until } = this;
    for (let words = 0; words < WORDS_PER_STEP && this.shard < SHARDS;) {
      const table = this.index.tables[this.shard++]!;
      for (let at = 0; at < table.length; at += SLOT_WORDS) {
        const address = addressIn(table, at);
        if (address < from || address >= until || hintIn(table, at) === 0) continue;
        const bit = this.bitOf(address);
        bits[bit >>> 5]! |= 1 << bit;
      }
      words += table.length;
    }
  }

  /** Whether {@link has} can answer for an address at or after the start. */
  covers(address: number): boolean {
    return this.shard === SHARDS && address < this.until;
  }

  has(address: number): boolean {
    const bit = this.bitOf(address);
    return (this.bits[bit >>> 5]! & (1 << bit)) !== 0;
  }

  /** Notes that the index no longer holds an address at or after the start. */
  forget(address: number): void {
    if (address >= this.until) return;
    const bit = this.bitOf(address);
    this.bits[bit >>> 5]! &= ~(1 << bit);
  }

  private bitOf(address: number): number {
    return ((address - this.from) / BYTES_PER_BIT) >>> 0;
  }
}
