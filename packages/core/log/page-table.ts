import { Page } from '../format/page.js';

const NO_PAGE = new Page(new Uint8Array(0), 0);

/**
 * The pages in memory: one unbroken run of addresses, up to the tail.
 *
 * A page ends where its last record does and the next starts there, so the log has no padding and
 * no record is split. A record larger than a page gets a page of its own size.
 */
export class PageTable {
  readonly pageSize: number;
  /** The oldest page. */
  first: Page | undefined = undefined;
  /** The page that takes appends. Has no room when memory holds no pages. */
  last = NO_PAGE;
  tail: number;
  /** The capacity of the pages in use. */
  residentBytes = 0;

  private readonly budgetBytes: number;
  private readonly onPageOpened: () => void;
  private readonly spareFrames: Uint8Array[] = [];
  /** A ring of slots, each a quarter of a page of addresses, with the first page that overlaps it. */
  private table: (Page | undefined)[] = [undefined];
  private readonly slotBits: number;

  constructor(tail: number, pageSize: number, budgetBytes: number, onTurn: () => void) {
    this.tail = tail;
    this.pageSize = pageSize;
    this.budgetBytes = budgetBytes;
    this.onPageOpened = onTurn;
    this.slotBits = Math.floor(Math.log2(pageSize)) - 2;
  }

  /** The memory held, in use or spare. */
  get allocatedBytes(): number {
    return this.residentBytes + this.spareFrames.length * this.pageSize;
  }

  /** The page that holds an address. The address must be in memory. */
  at(address: number): Page {
    const { table } = this;
    let page = table[this.slotOf(address) & (table.length - 1)]!;
    while (address >= page.end) page = page.next!;
    return page;
  }

  /** The capacity of a page and of all that follow it. */
  bytesFrom(page: Page): number {
    return this.last.capacityBefore + this.last.bytes.length - page.capacityBefore;
  }

  /** Claims `size` bytes at the tail and gives their offset in {@link last}. */
  extend(size: number): number {
    let at = this.tail - this.last.start;
    if (at + size > this.last.bytes.length) {
      this.openPage(size);
      at = 0;
    }
    this.last.end = this.tail += size;
    return at;
  }

  /** Puts a page read back from the device before the oldest one. */
  prepend(page: Page): void {
    const { first } = this;
    page.next = first;
    page.capacityBefore = (first?.capacityBefore ?? 0) - page.bytes.length;
    this.first = page;
    // Its records are on the device already, so it must take no appends: it is exactly full.
    if (!first) this.last = page;
    this.adopt(page);
  }

  /** Lets go of the pages that end at or before `head`. */
  release(head: number): void {
    for (let page = this.first; page && page.end <= head; page = this.first) {
      this.first = page.next;
      page.next = undefined;
      this.residentBytes -= page.bytes.length;
      this.point(page, undefined);
      if (this.first) this.point(this.first, this.first);
      else this.last = NO_PAGE;
      if (!page.isShared && page.bytes.length === this.pageSize) this.spareFrames.push(page.bytes);
    }
    this.trimSpares();
  }

  /** Frees the frames that are kept for reuse. */
  dropSpares(): void {
    this.spareFrames.length = 0;
  }

  /** Frees all memory. */
  dispose(): void {
    this.release(this.tail);
    this.dropSpares();
  }

  private openPage(size: number): void {
    const frame =
      size > this.pageSize
        ? new Uint8Array(size)
        : (this.spareFrames.pop() ?? new Uint8Array(this.pageSize));
    const page = new Page(frame, this.tail);
    const previous = this.last;
    page.capacityBefore = previous.capacityBefore + previous.bytes.length;
    if (this.first) previous.next = page;
    else this.first = page;
    this.last = page;
    this.adopt(page);
    this.onPageOpened();
  }

  private adopt(page: Page): void {
    this.residentBytes += page.bytes.length;
    this.trimSpares();
    const reach = this.last.start + this.last.bytes.length;
    const slots = this.slotOf(reach) - this.slotOf(this.first!.start) + 1;
    if (slots <= this.table.length) {
      this.point(page, page);
      return;
    }
    this.table = new Array<Page | undefined>(2 ** Math.ceil(Math.log2(slots))).fill(undefined);
    for (let each = this.first; each; each = each.next) this.point(each, each);
  }

  /** Points the slots that `page` may cover at `target`, except one that an earlier page overlaps. */
  private point(page: Page, target: Page | undefined): void {
    const { table, first } = this;
    const follows = target !== undefined && page !== first;
    const from = follows ? this.slotOf(page.start - 1) + 1 : this.slotOf(page.start);
    const end = page === this.last ? page.start + page.bytes.length : page.end;
    for (let slot = from; slot <= this.slotOf(end - 1); slot++) {
      table[slot & (table.length - 1)] = target;
    }
  }

  private slotOf(address: number): number {
    return address < 2 ** 30
      ? address >> this.slotBits
      : Math.floor(address / (1 << this.slotBits));
  }

  private trimSpares(): void {
    while (this.spareFrames.length > 0 && this.allocatedBytes > this.budgetBytes) {
      this.spareFrames.pop();
    }
  }
}
