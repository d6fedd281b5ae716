import type { SchedulerLike } from 'rxjs';
import { EMPTY_ENCODED, type Encoded } from '../base/encoded.js';
import type { Keys } from '../format/keys.js';
import type { Page } from '../format/page.js';
import { EXPIRES, expiryOf, flagsOf, NO_EXPIRY, TOMBSTONE } from '../format/record.js';
import type { Values } from '../format/values.js';
import type { HashIndex } from '../hash-index/hash-index.js';
import { HINT_USED } from '../hash-index/hint.js';
import type { HybridLog } from '../log/hybrid-log.js';
import type { ChangeStream } from './change-stream.js';
import { ABSENT, type Finder } from './finder.js';
import type { Mutations } from './mutations.js';

/** What a keyspace works with. */
export interface KeyspaceDeps {
  readonly log: HybridLog;
  readonly index: HashIndex;
  readonly finder: Finder;
  readonly mutations: Mutations;
  readonly keys: Keys<unknown>;
  readonly values: Values<unknown>;
  readonly changes: ChangeStream;
  readonly clock: Pick<SchedulerLike, 'now'>;
  /** Whether to note which keys are used, so that cache mode can keep them. */
  readonly isCache: boolean;
  /** Whether a write may start now. */
  readonly canWrite: () => boolean;
}

/** The log and its index as one map: the steps from which every operation is made. */
export class Keyspace {
  readonly log: HybridLog;
  readonly index: HashIndex;
  readonly finder: Finder;
  readonly mutations: Mutations;
  readonly keys: Keys<unknown>;
  readonly values: Values<unknown>;
  readonly changes: ChangeStream;
  readonly clock: Pick<SchedulerLike, 'now'>;
  /** The hashes of the keys whose operations are now inside a user's callback. Others wait. */
  readonly lockedHashes: number[] = [];
  /** How many traversals are open. */
  traversals = 0;
  private readonly isCache: boolean;
  private readonly canWrite: () => boolean;

  constructor(deps: KeyspaceDeps) {
    this.log = deps.log;
    this.index = deps.index;
    this.finder = deps.finder;
    this.mutations = deps.mutations;
    this.keys = deps.keys;
    this.values = deps.values;
    this.changes = deps.changes;
    this.clock = deps.clock;
    this.isCache = deps.isCache;
    this.canWrite = deps.canWrite;
  }

  /** As `finder.anywhere`, but a deleted or expired key is `ABSENT`. */
  findLive(key: Encoded, mayBlock: boolean, onlyReads = false): number {
    return this.ifLive(key, this.finder.anywhere(key, mayBlock, onlyReads));
  }

  /** As `finder.inMemory`, but a deleted or expired key is `ABSENT`. */
  findLiveInMemory(key: Encoded): number {
    return this.ifLive(key, this.finder.inMemory(key));
  }

  /** Whether a record has a value that has not expired. */
  isLive(page: Page, at: number): boolean {
    const flags = flagsOf(page, at);
    return !(flags & TOMBSTONE) && !(flags & EXPIRES && expiryOf(page, at) <= this.clock.now());
  }

  /** Gives a key a value, without reading the device, and gives the record's address. */
  set(key: Encoded, value: Encoded, expiresAt: number, found = this.finder.inMemory(key)): number {
    if (expiresAt !== NO_EXPIRY && expiresAt <= this.clock.now()) return this.delete(key);
    return this.mutations.write(found, key, value, expiresAt, 'set');
  }

  /** Removes a key, without reading the device. Gives `ABSENT` if that took no tombstone. */
  delete(key: Encoded, type: 'delete' | 'expire' = 'delete'): number {
    const { finder } = this;
    const found = finder.inMemory(key);
    if (found === ABSENT) return ABSENT;
    if (found >= 0 && flagsOf(finder.page, finder.at) & TOMBSTONE) return ABSENT;
    return this.mutations.write(found, key, EMPTY_ENCODED, NO_EXPIRY, type);
  }

  /** In cache mode, notes that a key has been read from the device, if it still has an entry. */
  noteUse({ hash }: Encoded): void {
    if (this.isCache && this.index.hintOf(hash) !== 0) this.index.flag(hash, HINT_USED);
  }

  private ifLive(key: Encoded, address: number): number {
    if (address < 0) return address;
    const flags = flagsOf(this.finder.page, this.finder.at);
    if (flags & TOMBSTONE) return ABSENT;
    if (flags & EXPIRES && this.expireIfDue(key, address)) return ABSENT;
    if (this.isCache) this.index.flag(key.hash, HINT_USED);
    return address;
  }

  /** Writes a tombstone, so that the expiry is reported once and stays if the clock goes back. */
  private expireIfDue(key: Encoded, address: number): boolean {
    if (this.isLive(this.finder.page, this.finder.at)) return false;
    if (this.canWrite()) this.mutations.write(address, key, EMPTY_ENCODED, NO_EXPIRY, 'expire');
    return true;
  }
}
