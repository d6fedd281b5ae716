import type { Observable } from 'rxjs';
import { invalidArgument } from '../api/arguments.js';
import type { LogRecord } from '../api/events.js';
import type { ReadCache } from '../api/log.js';
import type { Page } from '../format/page.js';
import { sizeOf } from '../format/record.js';
import { decodeRecord, type Records } from '../keyspace/entries.js';
import { ENTRY_HEADER_BYTES, type RecordCache } from '../storage/read-cache.js';
import type { Engine } from './engine.js';

type Deps = Pick<Engine, 'keyspace' | 'dispatcher' | 'streams'>;

/** What users see as `store.readCache`. */
export class ReadCacheImpl implements ReadCache<unknown, unknown> {
  readonly evictions$: Observable<Records>;
  readonly #deps: Deps;
  readonly #cache: RecordCache;

  constructor(deps: Deps, cache: RecordCache) {
    const topic = deps.streams.evictedFromCache;
    this.#deps = deps;
    this.#cache = cache;
    this.evictions$ = topic.stream$;
    cache.onEvict = (page, until) => {
      const offsets = topic.observed ? this.#entriesOf(page, until) : [];
      if (offsets.length === 0) return;
      topic.publishLater(() => offsets.map((at) => this.#decode(page, at)), until - cache.head);
    };
  }

  get [Symbol.toStringTag](): string {
    return 'ReadCache';
  }

  get beginAddress(): number {
    return this.#cache.head;
  }

  get headAddress(): number {
    return this.#cache.head;
  }

  get tailAddress(): number {
    return this.#cache.pages.tail;
  }

  async *scan(): AsyncIterable<LogRecord<unknown, unknown>> {
    const { dispatcher } = this.#deps;
    const cache = this.#cache;
    dispatcher.checkOpen();
    for (let place = cache.head, end = cache.pages.tail; place < end;) {
      const page = cache.pages.at(place);
      place = page.end;
      for (const at of this.#entriesOf(page)) yield this.#decode(page, at);
      dispatcher.checkOpen();
      place = Math.max(place, cache.head);
    }
  }

  async shiftHead(address: number): Promise<void> {
    const { dispatcher } = this.#deps;
    const { tailAddress } = this;
    dispatcher.checkOpen();
    if (!(typeof address === 'number' && address >= 0 && address <= tailAddress)) {
      throw invalidArgument(
        `An address must be a number from 0 to readCache.tailAddress, which is now ${tailAddress}.`,
      );
    }
    this.#cache.evictBelow(address);
    dispatcher.drain();
  }

  shiftBegin(address: number): Promise<void> {
    return this.shiftHead(address);
  }

  async flushAndEvict(): Promise<void> {
    const { dispatcher } = this.#deps;
    dispatcher.checkOpen();
    this.#cache.clear();
    dispatcher.drain();
  }

  /** The offsets of a page's records, but for those copied again since. The page's frame is not reused after this. */
  #entriesOf(page: Page, until = page.end): number[] {
    const offsets = [];
    page.isShared = true;
    for (let place = Math.max(page.start, this.#cache.head); place < until;) {
      const at = page.offsetOf(place) + ENTRY_HEADER_BYTES;
      const hash = this.#deps.keyspace.keys.hashAt(page, at);
      if (this.#cache.index.get(hash) === place) offsets.push(at);
      place += ENTRY_HEADER_BYTES + sizeOf(page, at);
    }
    return offsets;
  }

  #decode(page: Page, at: number): LogRecord<unknown, unknown> {
    return decodeRecord(
      this.#deps.keyspace,
      page,
      at,
      page.view.getFloat64(at - ENTRY_HEADER_BYTES, true),
    );
  }
}
