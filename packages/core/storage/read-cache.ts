import { copyBytes } from '../base/bytes.js';
import type { Encoded } from '../base/encoded.js';
import { KiB } from '../base/limits.js';
import { Page } from '../format/page.js';
import { hasKey, sizeOf } from '../format/record.js';
import { HashIndex } from '../hash-index/hash-index.js';
import { hintFor } from '../hash-index/hint.js';
import { PageTable } from '../log/page-table.js';

/** Before each record: its address in the log. */
export const ENTRY_HEADER_BYTES = 8;

/**
 * Copies of records read from the device, in a small log of their own that only memory holds.
 * An entry is for one log address, and flushed bytes never change, so none is ever invalidated.
 */
export class RecordCache {
  readonly pages: PageTable;
  readonly index = new HashIndex();
  /** The place of the oldest entry. */
  head = 0;
  /** Where the record that was last found is. */
  page = new Page(new Uint8Array(0), 0);
  at = 0;
  /** Called before the entries of a page go, from the head up to a place. */
  onEvict: (page: Page, until: number) => void = () => undefined;

  constructor(private readonly capacityBytes: number) {
    const pageSize = Math.max(16, Math.min(256 * KiB, Math.floor(capacityBytes / 16)));
    this.pages = new PageTable(0, pageSize, capacityBytes, () => undefined);
  }

  /** Whether it holds the record at a log address, and that record is the key's. */
  find(key: Encoded, address: number): boolean {
    const place = this.index.get(key.hash);
    if (place < this.head) return false;
    const page = this.pages.at(place);
    const at = page.offsetOf(place) + ENTRY_HEADER_BYTES;
    if (page.view.getFloat64(at - ENTRY_HEADER_BYTES, true) !== address) return false;
    if (!hasKey(page, at, key)) return false;
    this.page = page;
    this.at = at;
    // A record that is read shortly before its eviction is copied to the front again.
    if (this.pages.tail - place > this.capacityBytes * 0.75) this.add(key.hash, address, page, at);
    return true;
  }

  add(hash: number, address: number, source: Page, from: number): void {
    const { pages } = this;
    const recordBytes = sizeOf(source, from);
    const size = ENTRY_HEADER_BYTES + recordBytes;
    if (size > this.capacityBytes / 2) return;
    if (pages.tail + size > pages.last.start + pages.last.bytes.length) {
      const wanted = Math.max(size, pages.pageSize);
      while (pages.first && pages.residentBytes + wanted > this.capacityBytes) {
        if (pages.first === source) source.isShared = true;
        this.evictPage(pages.first);
      }
    }
    const place = pages.tail;
    const at = pages.extend(size);
    pages.last.view.setFloat64(at, address, true);
    copyBytes(source, from, pages.last, at + ENTRY_HEADER_BYTES, recordBytes);
    this.index.set(hash, place, hintFor(size, 0));
  }

  /** Evicts the entries that start below a place, and frees the pages that this empties. */
  evictBelow(place: number): void {
    const { pages } = this;
    while (pages.first && pages.first.end <= place) this.evictPage(pages.first);
    const page = pages.first;
    let until = this.head;
    while (page && until < place) {
      until += ENTRY_HEADER_BYTES + sizeOf(page, page.offsetOf(until) + ENTRY_HEADER_BYTES);
    }
    if (page && until > this.head) this.evictPage(page, until);
    pages.dropSpares();
  }

  clear(): void {
    this.evictBelow(this.pages.tail);
    this.index.clear();
  }

  /** As {@link clear}, telling no one. */
  dispose(): void {
    this.onEvict = () => undefined;
    this.clear();
  }

  private evictPage(page: Page, until = page.end): void {
    this.onEvict(page, until);
    this.head = this.index.floor = until;
    this.pages.release(until);
  }
}
