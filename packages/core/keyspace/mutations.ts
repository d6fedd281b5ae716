import { EMPTY_ENCODED, type Encoded } from '../base/encoded.js';
import type { Page } from '../format/page.js';
import * as record from '../format/record.js';
import { EXPIRES, MOVED, NO_ADDRESS, NO_EXPIRY, TOMBSTONE } from '../format/record.js';
import { encodeNumber, valueAt } from '../format/values.js';
import type { HashIndex } from '../hash-index/hash-index.js';
import { HINT_USED, hintFor } from '../hash-index/hint.js';
import type { HybridLog } from '../log/hybrid-log.js';
import type { Catalog } from '../storage/catalog.js';
import type { Finder } from './finder.js';

/**
 * What happens to a key. The last two are compaction's: a `'copy'` changes nothing that users see,
 * and a `'drop'` lets go of a tombstone, or of a key that a trim will report.
 */
export type MutationType = 'set' | 'delete' | 'expire' | 'copy' | 'drop';

/** One change to a key. Its key and value may be scratch space: clone them to keep them. */
export interface Mutation {
  readonly type: MutationType;
  readonly key: Encoded;
  /** Empty for a delete or an expiry. */
  readonly value: Encoded;
  readonly expiresAt: number;
  /** The record that was written, or `NO_ADDRESS` if compaction dropped the key without one. */
  readonly address: number;
  /** The address that the index held for the key's hash before. */
  readonly oldChainHead: number;
  /** Whether an existing record was overwritten, so that the index holds the same address. */
  readonly isInPlace: boolean;
}

/**
 * Is told of every change, in the middle of the operation that makes it. So it must not call user
 * code, write to the store or use the finder.
 */
export interface MutationListener {
  onMutation(mutation: Mutation): void;
  /** Keys have gone with no record to say so: all of them, or some of the oldest. */
  onLoss?(type: 'clear' | 'trim'): void;
}

/** What mutations work with. */
export interface MutationsDeps {
  readonly log: HybridLog;
  readonly index: HashIndex;
  readonly finder: Finder;
  /** Whether to note which keys are used, so that cache mode can keep them. */
  readonly isCache: boolean;
  readonly catalog: Pick<Catalog, 'requireFormat2'>;
  /** The count of trims in the last commit. */
  readonly trims: number;
}

/**
 * The one path by which records change, in place or at the tail, and the owner of the begin
 * address. To be told of every change, {@link listen} here.
 */
export class Mutations {
  /** How many times keys have gone with no record to say so. */
  trims: number;
  /** How many of those were by {@link truncate}, since the store opened. */
  truncations = 0;
  /** Feeds that are listing keys. While there are any, superseded records stay in their chains. */
  readonly listingFeeds = new Set<object>();

  private listeners: readonly MutationListener[] = [];
  private readonly log: HybridLog;
  private readonly index: HashIndex;
  private readonly finder: Finder;
  private readonly catalog: MutationsDeps['catalog'];
  private readonly isCache: boolean;
  private readonly setBegin: (address: number) => void;

  constructor({ log, index, finder, catalog, isCache, trims }: MutationsDeps) {
    this.log = log;
    this.index = index;
    this.finder = finder;
    this.catalog = catalog;
    this.isCache = isCache;
    this.trims = trims;
    this.setBegin = log.claim('begin');
  }

  /** Adds a listener, and gives the function that removes it. */
  listen(listener: MutationListener): () => void {
    this.listeners = [...this.listeners, listener];
    return () => {
      this.listeners = this.listeners.filter((each) => each !== listener);
    };
  }

  /**
   * Writes a key's next version, in place if it can, and gives its address.
   * @param found What the finder has just given for the key.
   */
  write(
    found: number,
    key: Encoded,
    value: Encoded,
    expiresAt: number,
    type: MutationType,
  ): number {
    const { log, index } = this;
    const { page, at, chainHead } = this.finder;
    const size = record.sizeFor(key, value, expiresAt);
    const flags = type === 'set' ? 0 : type === 'copy' ? MOVED : TOMBSTONE;
    const allFlags = expiresAt === NO_EXPIRY ? flags : flags | EXPIRES;
    let address = found;
    if (record.needsFormat2(key.type, value.type)) this.catalog.requireFormat2();

    if (log.isMutable(found) && size <= record.sizeOf(page, at)) {
      const isSameShape =
        allFlags === record.flagsOf(page, at) && value.length === record.valueLengthOf(page, at);
      if (!isSameShape) record.clearValue(page, at, value.length);
      record.writeValue(page, at, value, expiresAt, flags);
      if (!isSameShape && found === chainHead) {
        // If most of the record is now unused, only the used part counts as live.
        const room = record.sizeOf(page, at);
        index.set(key.hash, found, hintFor(size * 2 < room ? size : room, allFlags));
      }
      if (this.isCache) index.flag(key.hash, HINT_USED);
    } else {
      // A superseded chain head is left out of the chain, which keeps chains short.
      const skipsOld = found >= 0 && found === chainHead && this.listingFeeds.size === 0;
      const previous = skipsOld ? record.previousOf(page, at) : chainHead;
      address = log.append(previous, key, value, expiresAt, flags);
      index.set(key.hash, address, hintFor(size, allFlags));
    }
    if (this.listeners.length > 0) {
      this.notify(type, key, value, expiresAt, address, address === found);
    }
    return address;
  }

  /** As {@link write} for a key that holds a number, which it replaces. The expiry stays. */
  writeNumber(found: number, key: Encoded, value: number): void {
    const { page, at } = this.finder;
    if (record.flagsOf(page, at) === 0 && this.log.isMutable(found)) {
      page.view.setFloat64(record.valueOffsetOf(page, at), value, true);
      record.markDirty(page, at, 0);
      if (this.listeners.length === 0) return;
      this.notify('set', key, encodeNumber(value), NO_EXPIRY, found, true);
    } else {
      this.write(found, key, encodeNumber(value), record.expiryOf(page, at), 'set');
    }
  }

  /** Completes a write that a session's `updateInPlace` has made to the bytes of a record's value. */
  finishInPlace(key: Encoded, page: Page, at: number): void {
    record.markDirty(page, at, record.flagsOf(page, at) & ~MOVED);
    if (this.listeners.length === 0) return;
    this.notify('set', key, valueAt(page, at), record.expiryOf(page, at), page.start + at, true);
  }

  /**
   * Lets go of a key's newest record, which the begin address is about to pass. Everything older
   * in its chain has been dropped or copied already, so a chain head takes its index entry along.
   */
  discard(key: Encoded, isChainHead: boolean, hasExpired: boolean): void {
    if (isChainHead) this.index.delete(key.hash);
    if (this.listeners.length === 0) return;
    this.notify(hasExpired ? 'expire' : 'drop', key, EMPTY_ENCODED, NO_EXPIRY, NO_ADDRESS, false);
  }

  /** Moves the begin address forward. The next commit mark makes it durable. */
  raiseBegin(address: number): void {
    const { log, index } = this;
    if (address <= log.begin) return;
    this.setBegin(address);
    index.floor = log.begin;
    if (address === log.tail) index.clear();
    log.markDirty();
  }

  /** Drops the records below an address, live or not, with no mutation for any of them. */
  truncate(address: number, type: 'clear' | 'trim'): void {
    this.truncations++;
    this.raiseBegin(address);
    this.reportLoss(type);
  }

  /** Reports that moving the begin address has removed live keys. */
  reportLoss(type: 'clear' | 'trim'): void {
    this.trims++;
    this.log.markDirty();
    for (const listener of this.listeners) listener.onLoss?.(type);
  }

  private notify(
    type: MutationType,
    key: Encoded,
    value: Encoded,
    expiresAt: number,
    address: number,
    isInPlace: boolean,
  ): void {
    const oldChainHead = this.finder.chainHead;
    const mutation = { type, key, value, expiresAt, address, oldChainHead, isInPlace };
    for (const listener of this.listeners) listener.onMutation(mutation);
  }
}
