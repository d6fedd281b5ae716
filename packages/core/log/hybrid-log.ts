import type { Encoded } from '../codecs/encoded.js';
import { unboxed } from './address.js';
import { Pages } from './pages.js';
import { MARK, sizeFor, writeKey, writeValue } from './record.js';

/** The addresses from `from` up to, but not including, `until`. */
export interface Span {
  readonly from: number;
  readonly until: number;
}

/** How much memory the log has and how it is divided, in bytes. */
export interface LogShape {
  readonly memorySize: number;
  readonly pageSize: number;
}

/** What the log tells its owner as it is written. */
export interface LogListener {
  /** The tail moved to a new page, or as far as {@link HybridLog.turnEvery} asked. */
  turned(): void;
  /** There is something to commit, and a moment ago there was not. */
  dirtied(): void;
}

/**
 * The addresses that divide the log, and its pages. head ≤ flushed ≤ readOnly ≤ tail always holds;
 * begin may run ahead of the first three. Each has one owner, named beside it.
 */
export class HybridLog {
  readonly pages: Pages;
  /** Records below are gone. */
  begin: number;
  /** Records below are only on the device. The evictor's. */
  head: number;
  /** Records below have been given to the device. The flusher's. */
  flushed: number;
  /** Records below never change again. The allocator's. */
  readOnly: number;
  /** Records below may not change for now, as a snapshot is reading them. The checkpointer's. */
  fence = 0;
  /** Whether anything has changed since the last commit mark. The committer clears it. */
  dirty = false;
  /** The size of the last commit mark, which grows with the number of named sessions. */
  markBytes = 0;

  /** What pages may take while leaving room to turn one more. */
  readonly comfortableBytes: number;
  private readonly listener: LogListener;
  private turnBytes = Infinity;
  private turnAt = Infinity;

  constructor(span: Span, shape: LogShape, listener: LogListener) {
    this.begin = unboxed(span.from);
    this.head = this.flushed = this.readOnly = unboxed(span.until);
    this.comfortableBytes = shape.memorySize - shape.pageSize;
    this.listener = listener;
    this.pages = new Pages(this.head, shape.pageSize, shape.memorySize, () => listener.turned());
  }

  get tail(): number {
    return this.pages.tail;
  }

  /** Whether a write may start. One that has started always finishes, even past the budget. */
  get hasRoom(): boolean {
    return this.pages.residentBytes <= this.comfortableBytes;
  }

  isMutable(address: number): boolean {
    return address >= this.readOnly && address >= this.fence;
  }

  /** Adds a record at the tail and gives its address. Never waits, and never evicts. */
  append(previous: number, key: Encoded, value: Encoded, expiresAt: number, flags: number): number {
    const { pages } = this;
    const address = pages.tail;
    const size = sizeFor(key, value, expiresAt);
    const at = pages.extend(size);
    writeKey(pages.last, at, size, previous, key);
    writeValue(pages.last, at, value, expiresAt, flags);
    if (flags === MARK) this.markBytes = size;
    if (pages.tail >= this.turnAt) {
      this.turnAt = pages.tail + this.turnBytes;
      this.listener.turned();
    }
    this.touch();
    return address;
  }

  /** Reports a turn at least once in so many bytes, for a limit that is finer than a page. */
  turnEvery(bytes: number): void {
    if (bytes >= this.pages.pageSize) return;
    this.turnBytes = bytes;
    this.turnAt = this.tail + bytes;
  }

  /** Notes that there is something to commit. A change in place need not: an append came first. */
  touch(): void {
    if (this.dirty) return;
    this.dirty = true;
    this.listener.dirtied();
  }
}
