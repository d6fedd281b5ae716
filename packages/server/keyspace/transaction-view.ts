import type { Write } from '../../core/index.js';
import type { Found, TransactionOutcome } from '../../core/internal.js';
import { replyTooLarge } from '../base/failures.js';
import type { Settings } from '../base/options.js';
import { type Bytes, toTextOrArray } from '../resp/bytes.js';
import { bulk, nothing, type Protocol, Refusal, type Reply } from '../resp/replies.js';
import { wireValue } from './encoding.js';

/** What a key holds. */
type Entry = Found<unknown>;

/** The limits on what commands read and write. */
export type SizeLimits = Pick<Settings, 'maxRequestSize' | 'maxReplySize'>;

/**
 * The keys of a transaction as of one moment, with the changes that its commands have buffered. The
 * store applies those as one batch. There is no undo, so a command must validate everything before
 * its first change.
 */
export class TransactionView {
  private readonly changed = new Map<Bytes, Entry | undefined>();
  /** The length of each value that APPEND or SETRANGE has built. */
  private built: Map<Bytes, number> | undefined;
  private builtBytes = 0;
  private replyBytes = 0;
  private isCleared = false;

  /** @param listed Every key in the store, for the commands that need that. */
  constructor(
    private readonly found: ReadonlyMap<Bytes, Entry | undefined>,
    private readonly listed: readonly Bytes[],
    private readonly limits: SizeLimits,
    readonly protocol: Protocol,
    readonly now: number,
  ) {}

  get(key: Bytes): Entry | undefined {
    return this.isCleared || this.changed.has(key) ? this.changed.get(key) : this.found.get(key);
  }

  /** Sets a key to a value in its stored form. An expiry time in the past deletes the key. */
  put(key: Bytes, read: () => unknown, expiresAt: number | undefined): void {
    const hasPassed = expiresAt !== undefined && expiresAt <= this.now;
    this.changed.set(key, hasPassed ? undefined : { read, expiresAt });
  }

  /** As {@link put}, for bytes from a client. */
  set(key: Bytes, value: Bytes, expiresAt?: number): void {
    this.put(key, () => toTextOrArray(value), expiresAt);
  }

  /** Says whether the key was there. */
  delete(key: Bytes): boolean {
    if (!this.get(key)) return false;
    this.changed.set(key, undefined);
    return true;
  }

  clear(): void {
    this.changed.clear();
    this.isCleared = true;
  }

  keys(): Bytes[] {
    const untouched = this.isCleared ? [] : this.listed.filter((key) => !this.changed.has(key));
    return [...untouched, ...[...this.changed.keys()].filter((key) => this.get(key))];
  }

  /** Enforces `maxRequestSize` before a value is built: a short SETRANGE can ask for a long value. */
  reserve(key: Bytes, length: number): void {
    const total = this.builtBytes + length - (this.built?.get(key) ?? 0);
    if (total > this.limits.maxRequestSize) {
      throw new Refusal('ERR string exceeds maximum allowed size (proto-max-bulk-len)');
    }
    (this.built ??= new Map()).set(key, length);
    this.builtBytes = total;
  }

  /** A bulk reply, counted against `maxReplySize`. */
  bulkReply(bytes: Bytes): Reply {
    if (this.replyBytes + bytes.length > this.limits.maxReplySize) throw replyTooLarge();
    this.replyBytes += bytes.length;
    return bulk(bytes);
  }

  /** A key's value as a reply. */
  valueReply(key: Bytes): Reply {
    const entry = this.get(key);
    return entry ? this.bulkReply(wireValue(entry.read())) : nothing(this.protocol);
  }

  outcome(): TransactionOutcome<unknown, unknown> {
    const writes: Write<unknown, unknown>[] = [];
    for (const [name, entry] of this.changed) {
      const key = toTextOrArray(name);
      if (!entry) writes.push({ type: 'delete', key });
      else writes.push({ type: 'set', key, value: entry.read(), expiresAt: entry.expiresAt });
    }
    return { clears: this.isCleared, writes };
  }
}
