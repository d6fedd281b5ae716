import { type Span, unboxed } from '../base/address.js';
import { EMPTY_ENCODED, type Encoded } from '../base/encoded.js';
import { writeFiller } from '../format/filler.js';
import {
  leaveAsSlack,
  MARK,
  NO_ADDRESS,
  NO_EXPIRY,
  sizeFor,
  writeKey,
  writeValue,
} from '../format/record.js';
import { PageTable } from './page-table.js';

/** How much memory the log has and how it is divided, in bytes. */
export interface LogSizes {
  readonly memorySize: number;
  readonly pageSize: number;
}

/** What the log reports as it is written. It is called in the middle of an operation. */
export interface LogListener {
  /** The tail has moved to a new page, or as far as {@link HybridLog.notifyEvery} asked. */
  pageOpened(): void;
  /** The first change since the last commit began has been made. */
  dirtied(): void;
}

/** The addresses that an owner moves. The tail moves by appending. */
type OwnedAddress = 'begin' | 'head' | 'flushed' | 'readOnly' | 'fence' | 'sorted';

/**
 * The addresses that divide the log, and its pages. head ≤ flushed ≤ readOnly ≤ tail always holds;
 * begin may run ahead of the first three.
 *
 * Each address has one owner. The fields are read-only, and {@link claim} gives the only setter.
 */
export class HybridLog {
  readonly pages: PageTable;
  /** Records below are gone. Owner: `Mutations`. */
  readonly begin: number;
  /** Records below are only on the device. Owner: the evictor. */
  readonly head: number;
  /** Records below have been given to the device. Owner: the flusher. */
  readonly flushed: number;
  /** Records below never change again. Owner: the allocator. */
  readonly readOnly: number;
  /** Records below may not change while a snapshot is reading them. Owner: the checkpointer. */
  readonly fence: number = 0;
  /** Records below may have entries in sorted runs, and so may not change. Owner: `LogSorter`. */
  readonly sorted: number = 0;
  /** Whether anything has changed since the last commit began. */
  dirty = false;
  /** Whether anything has changed since the last commit mark, which may be one that is not synced. */
  needsMark = false;
  /** The size of the last commit mark, which grows with the number of named sessions. */
  markBytes = 0;
  /** The memory that pages may take while leaving room to open one more. */
  readonly softLimitBytes: number;

  private readonly listener: LogListener;
  private readonly claimed = new Set<OwnedAddress>();
  /** The highest of the addresses that keep records from changing. */
  private mutableFrom: number;
  private notifyBytes = Infinity;
  private notifyAt = Infinity;

  constructor(span: Span, { memorySize, pageSize }: LogSizes, listener: LogListener) {
    this.begin = unboxed(span.from);
    this.head = this.flushed = this.readOnly = this.mutableFrom = unboxed(span.until);
    this.softLimitBytes = memorySize - pageSize;
    this.listener = listener;
    this.pages = new PageTable(this.head, pageSize, memorySize, () => listener.pageOpened());
  }

  get tail(): number {
    return this.pages.tail;
  }

  /** The bytes from the begin address to the tail. */
  get length(): number {
    return this.pages.tail - this.begin;
  }

  /** Whether a write may start. One that has started always finishes, even past the budget. */
  get hasRoom(): boolean {
    return this.pages.residentBytes <= this.softLimitBytes;
  }

  /** Makes the caller the owner of an address, and gives the function that moves it. */
  claim(name: OwnedAddress): (address: number) => void {
    if (this.claimed.has(name)) throw new Error(`The ${name} address already has an owner.`);
    this.claimed.add(name);
    return (address) => this.move(name, address);
  }

  isMutable(address: number): boolean {
    return address >= this.mutableFrom;
  }

  /** Adds a record at the tail and gives its address. Never waits, and never evicts. */
  append(previous: number, key: Encoded, value: Encoded, expiresAt: number, flags: number): number {
    const { pages } = this;
    const address = pages.tail;
    const size = sizeFor(key, value, expiresAt);
    const at = pages.extend(size);
    writeKey(pages.last, at, size, previous, key);
    writeValue(pages.last, at, value, expiresAt, flags);
    if (pages.tail >= this.notifyAt) {
      this.notifyAt = pages.tail + this.notifyBytes;
      this.listener.pageOpened();
    }
    this.markDirty();
    return address;
  }

  /** Adds a commit mark. The last `slackBytes` of `body` are not part of its value. */
  appendMark(body: Encoded, slackBytes: number): void {
    // The mark itself is no change.
    this.needsMark = true;
    const address = this.append(NO_ADDRESS, EMPTY_ENCODED, body, NO_EXPIRY, MARK);
    leaveAsSlack(this.pages.last, this.pages.last.offsetOf(address), slackBytes);
    this.markBytes = this.tail - address;
    this.needsMark = false;
  }

  /** Adds a record that only takes up addresses. */
  appendFiller(size: number): void {
    const at = this.pages.extend(size);
    writeFiller(this.pages.last, at, size);
    this.markDirty();
  }

  /** Reports `pageOpened` at least once in so many bytes, for a limit that is finer than a page. */
  notifyEvery(bytes: number): void {
    if (bytes >= this.pages.pageSize) return;
    this.notifyBytes = bytes;
    this.notifyAt = this.tail + bytes;
  }

  /**
   * Notes that there is something to commit. A change in place need not call this: a mutable
   * record was appended after the last mark, which did.
   */
  markDirty(): void {
    if (this.needsMark) return;
    this.needsMark = true;
    if (this.dirty) return;
    this.dirty = true;
    this.listener.dirtied();
  }

  /** Frees every page, written or not, once the owners have stopped. Nothing is in memory then. */
  dispose(): void {
    this.pages.dispose();
    for (const name of ['head', 'flushed', 'readOnly'] as const) this.move(name, this.tail);
  }

  private move(name: OwnedAddress, address: number): void {
    (this as Record<OwnedAddress, number>)[name] = unboxed(address);
    this.mutableFrom = unboxed(Math.max(this.readOnly, this.fence, this.sorted));
  }
}
