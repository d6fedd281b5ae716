import type { SchedulerLike } from 'rxjs';
import { EMPTY, type Encoded } from '../codecs/encoded.js';
import type { Keys } from '../codecs/keys.js';
import type { Values } from '../codecs/values.js';
import type { HashIndex } from '../hash-index/hash-index.js';
import { HINT_USED, hintFor } from '../hash-index/hint.js';
import { unboxed } from '../log/address.js';
import type { HybridLog } from '../log/hybrid-log.js';
import type { Page } from '../log/page.js';
import * as record from '../log/record.js';
import { EXPIRES, NEVER, TOMBSTONE } from '../log/record.js';
import type { ChangeStream } from './change-stream.js';
import { ABSENT, type Finder } from './finder.js';

/** Told when a hash chain gets a new first record. */
export interface MoveListener {
  moved(hash: number, from: number): void;
}

/** What a keyspace works with. */
export interface KeyspaceParts {
  readonly log: HybridLog;
  readonly index: HashIndex;
  readonly finder: Finder;
  readonly keys: Keys<unknown>;
  readonly values: Values<unknown>;
  readonly changes: ChangeStream;
  readonly clock: Pick<SchedulerLike, 'now'>;
  /** Whether to note which keys are used, so that they can be spared. */
  readonly isCache: boolean;
  /** Whether a write may start now. */
  readonly canWrite: () => boolean;
}

/** The log and its index as one map, and the steps from which every operation is made. */
export class Keyspace {
  readonly log: HybridLog;
  readonly index: HashIndex;
  readonly finder: Finder;
  readonly keys: Keys<unknown>;
  readonly values: Values<unknown>;
  readonly changes: ChangeStream;
  readonly clock: Pick<SchedulerLike, 'now'>;
  readonly moveListeners: MoveListener[] = [];
  /** The hashes of the keys whose operations are now inside a user's callback. */
  readonly held: number[] = [];
  /** Feeds that are listing keys. They need each chain to lead on to its committed versions. */
  readonly listings = new Set<object>();
  /** How many times keys have gone without a record to say so. */
  trims = 0;
  private readonly isCache: boolean;
  private readonly canWrite: () => boolean;

  constructor(parts: KeyspaceParts) {
    this.log = parts.log;
    this.index = parts.index;
    this.finder = parts.finder;
    this.keys = parts.keys;
    this.values = parts.values;
    this.changes = parts.changes;
    this.clock = parts.clock;
    this.isCache = parts.isCache;
    this.canWrite = parts.canWrite;
  }

  /** As `finder.anywhere`, but a deleted or expired key is `ABSENT`. */
  findLive(key: Encoded, mayBlock: boolean, onlyReads = false): number {
    return this.ifLive(key, this.finder.anywhere(key, mayBlock, onlyReads));
  }

  /** The same, as `finder.inMemory`. */
  findLiveInMemory(key: Encoded): number {
    return this.ifLive(key, this.finder.inMemory(key));
  }

  /** Whether a record has a value that has not expired. */
  isLive(page: Page, at: number): boolean {
    const flags = record.flagsOf(page, at);
    return (
      !(flags & TOMBSTONE) && !(flags & EXPIRES && record.expiryOf(page, at) <= this.clock.now())
    );
  }

  /** Gives a key a value, without reading the device, and gives the record's address. */
  set(key: Encoded, value: Encoded, expiresAt: number, found = this.finder.inMemory(key)): number {
    if (expiresAt !== NEVER && expiresAt <= this.clock.now()) return this.delete(key);
    const address = this.write(found, key, value, expiresAt, 0);
    if (this.changes.observed) this.changes.set(key, value, expiresAt);
    return address;
  }

  /** Removes a key, without reading the device. Gives `ABSENT` if that took no tombstone. */
  delete(key: Encoded, change: 'delete' | 'expire' = 'delete'): number {
    const { finder } = this;
    const found = finder.inMemory(key);
    if (found === ABSENT) return ABSENT;
    if (found >= 0 && record.flagsOf(finder.page, finder.at) & TOMBSTONE) return ABSENT;
    const address = this.write(found, key, EMPTY, NEVER, TOMBSTONE);
    if (this.changes.observed) this.changes.gone(change, key);
    return address;
  }

  /**
   * Writes a key's next version, in place if it can, and gives its address.
   * @param found What the finder has just said of the key.
   */
  write(found: number, key: Encoded, value: Encoded, expiresAt: number, flags: number): number {
    const { log, index } = this;
    const { page, at, newest } = this.finder;
    const size = record.sizeFor(key, value, expiresAt);
    const hinted = expiresAt === NEVER ? flags : flags | EXPIRES;

    if (log.isMutable(found) && size <= record.sizeOf(page, at)) {
      const isAlike =
        hinted === record.flagsOf(page, at) && value.length === record.valueLengthOf(page, at);
      if (!isAlike) record.clearValue(page, at, value.length);
      record.writeValue(page, at, value, expiresAt, flags);
      if (!isAlike && found === newest) {
        // A record that is mostly slack should weigh as the garbage it is.
        const room = record.sizeOf(page, at);
        index.set(key.hash, found, hintFor(size * 2 < room ? size : room, hinted));
      }
      if (this.isCache) index.flag(key.hash, HINT_USED);
      return found;
    }

    // A version that is superseded here leaves the chain, which keeps chains short.
    const isElided = found >= 0 && found === newest && this.listings.size === 0;
    const previous = isElided ? record.previousOf(page, at) : newest;
    const address = log.append(previous, key, value, expiresAt, flags);
    index.set(key.hash, address, hintFor(size, hinted));
    if (this.moveListeners.length > 0) this.announceMove(key.hash, newest);
    return address;
  }

  /** Moves the begin address forward. The next commit mark makes it durable. */
  raiseBegin(address: number): void {
    const { log, index } = this;
    if (address <= log.begin) return;
    log.begin = index.floor = unboxed(address);
    if (address === log.tail) index.clear();
    log.touch();
  }

  /** Reports that keys have gone with no record to say so. */
  noteLoss(type: 'clear' | 'trim'): void {
    this.trims++;
    this.log.touch();
    this.changes.lost(type);
  }

  private ifLive(key: Encoded, address: number): number {
    if (address < 0) return address;
    const flags = record.flagsOf(this.finder.page, this.finder.at);
    if (flags & TOMBSTONE) return ABSENT;
    if (flags & EXPIRES && this.expireIfDue(key, address)) return ABSENT;
    if (this.isCache) this.index.flag(key.hash, HINT_USED);
    return address;
  }

  private announceMove(hash: number, from: number): void {
    for (const listener of this.moveListeners) listener.moved(hash, from);
  }

  /** The tombstone makes an expiry final, whatever the clock does, and reported only once. */
  private expireIfDue(key: Encoded, address: number): boolean {
    if (this.isLive(this.finder.page, this.finder.at)) return false;
    if (!this.canWrite()) return true;
    this.write(address, key, EMPTY, NEVER, TOMBSTONE);
    if (this.changes.observed) this.changes.gone('expire', key);
    return true;
  }
}
