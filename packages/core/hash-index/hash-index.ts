// From a 32-bit hash to the address of the newest record with that hash.
//
// The top byte of a hash picks one of 256 tables, and each table grows alone, so no step rehashes
// more than 1/256 of the keys.

import { highHalf, lowHalf } from '../base/address.js';
import { keepAlive } from '../base/bytes.js';
import { NO_ADDRESS } from '../format/record.js';
import { HINT_DEAD, HINT_EXPIRES, hintedSize } from './hint.js';
import { addressIn, hintIn, homeOf, moveSlots, SLOT_BYTES, SLOT_WORDS, slotOf } from './table.js';

/** The number of tables: one for each value of a hash's top byte. */
export const SHARDS = 256;
const MAX_LOAD = 0.8;
/** The load just after growing, when a key costs the most: 23.5 bytes. */
const RESIZED_LOAD = 0.51;
const MIN_LOAD = 0.5;
/** After shrinking: far enough from both limits that neither is met again soon. */
const SHRUNK_LOAD = 0.65;

const NO_TABLE = new Int32Array(SLOT_WORDS);

/** Holds no keys, so keys with the same hash share an entry. */
export class HashIndex {
  /** For this folder only: see table.ts. Elsewhere, use {@link scan}. */
  readonly tables: Int32Array[] = new Array<Int32Array>(SHARDS).fill(NO_TABLE);
  /** Entries below this address are stale, and are dropped when their table is next rebuilt. */
  floor = 0;
  bytes = 0;
  /** About how many bytes of the log are the newest record of a key that is not deleted. */
  liveBytes = 0;
  /** The part of {@link liveBytes} that has an expiry time. */
  expiringBytes = 0;

  private readonly counts = new Int32Array(SHARDS);
  private readonly minSlots: number;

  constructor(startingBytes = 0) {
    this.minSlots = Math.max(4, Math.floor(startingBytes / SLOT_BYTES / SHARDS));
  }

  /** How many entries it has, stale ones included. */
  get size(): number {
    return this.counts.reduce((sum, count) => sum + count, 0);
  }

  get(hash: number): number {
    const table = this.tables[hash >>> 24]!;
    const at = slotOf(table, hash);
    return table[at + 2] === 0 ? NO_ADDRESS : addressIn(table, at);
  }

  /** Reads where some hashes belong, all at once, so that the lookups to come find it cached. */
  prefetch(hashes: Int32Array, count = hashes.length): void {
    let seen = 0;
    for (let i = 0; i < count; i++) {
      const table = this.tables[hashes[i]! >>> 24]!;
      const home = homeOf(table, hashes[i]!);
      // A probe often runs on into the next cache line.
      seen ^= table[home]! ^ table[Math.min(home + 4 * SLOT_WORDS, table.length - 1)]!;
    }
    keepAlive(seen);
  }

  /** 0 if the hash has no entry. */
  hintOf(hash: number): number {
    const table = this.tables[hash >>> 24]!;
    return hintIn(table, slotOf(table, hash));
  }

  set(hash: number, address: number, hint: number): void {
    const shard = hash >>> 24;
    let table = this.tables[shard]!;
    let at = slotOf(table, hash);
    if (table[at + 2] !== 0) {
      this.account(hintIn(table, at), -1);
    } else {
      if ((this.counts[shard]! + 1) * SLOT_WORDS > table.length * MAX_LOAD) {
        table = this.rebuild(shard, 1);
        at = slotOf(table, hash);
      }
      this.counts[shard]!++;
    }
    table[at] = hash;
    table[at + 1] = lowHalf(address);
    table[at + 2] = highHalf(address) | (hint << 16);
    this.account(hint, 1);
  }

  /** Adds to the hint of an entry that exists. */
  flag(hash: number, bits: number): void {
    const table = this.tables[hash >>> 24]!;
    table[slotOf(table, hash) + 2]! |= bits << 16;
  }

  delete(hash: number): void {
    const shard = hash >>> 24;
    const table = this.tables[shard]!;
    let gap = slotOf(table, hash);
    if (table[gap + 2] === 0) return;
    this.account(hintIn(table, gap), -1);
    // Entries that probed past this slot move back, so no marker is needed in its place.
    const distance = (from: number, to: number): number =>
      (to - from + table.length) % table.length;
    for (let at = gap; table[(at = (at + SLOT_WORDS) % table.length) + 2] !== 0;) {
      if (distance(homeOf(table, table[at]!), at) < distance(gap, at)) continue;
      table.copyWithin(gap, at, at + SLOT_WORDS);
      gap = at;
    }
    table.fill(0, gap, gap + SLOT_WORDS);
    const slots = table.length / SLOT_WORDS;
    if (--this.counts[shard]! < slots * MIN_LOAD && slots > this.minSlots) {
      this.rebuild(shard, 0, SHRUNK_LOAD);
    }
  }

  clear(): void {
    this.tables.fill(NO_TABLE);
    this.counts.fill(0);
    this.bytes = this.liveBytes = this.expiringBytes = 0;
  }

  /** Fills an empty table with slots that are all in use. */
  load(shard: number, slots: Int32Array): void {
    for (let at = 0; at < slots.length; at += SLOT_WORDS) this.account(hintIn(slots, at), 1);
    this.tables[shard] = slots;
    this.counts[shard] = slots.length / SLOT_WORDS;
    this.bytes += slots.byteLength;
    this.rebuild(shard, 0, SHRUNK_LOAD);
  }

  /** Calls `visit` for each entry of one table, and gives the bytes that the table takes. */
  scan(shard: number, visit: (address: number, hint: number) => void): number {
    const table = this.tables[shard]!;
    for (let at = 0; at < table.length; at += SLOT_WORDS) {
      if (table[at + 2] !== 0) visit(addressIn(table, at), hintIn(table, at));
    }
    return table.byteLength;
  }

  /** Drops one table's entries below the floor, and gives the bytes that the table then takes. */
  sweep(shard: number): number {
    return this.rebuild(shard).byteLength;
  }

  /** Drops a table's entries below the floor and sizes it for the rest, plus `extra`. */
  private rebuild(shard: number, extra = 0, load = RESIZED_LOAD): Int32Array {
    const old = this.tables[shard]!;
    let count = this.counts[shard]!;
    for (let at = 0; this.floor > 0 && at < old.length; at += SLOT_WORDS) {
      if (old[at + 2] === 0 || addressIn(old, at) >= this.floor) continue;
      this.account(hintIn(old, at), -1);
      old[at + 2] = 0;
      count--;
    }
    const slots = Math.max(this.minSlots, Math.ceil((count + extra) / load));
    const table = new Int32Array(slots * SLOT_WORDS);
    moveSlots(old, table);
    this.bytes += table.byteLength - (old === NO_TABLE ? 0 : old.byteLength);
    this.counts[shard] = count;
    return (this.tables[shard] = table);
  }

  private account(hint: number, sign: 1 | -1): void {
    if (hint & HINT_DEAD) return;
    const bytes = sign * hintedSize(hint);
    this.liveBytes += bytes;
    if (hint & HINT_EXPIRES) this.expiringBytes += bytes;
  }
}
