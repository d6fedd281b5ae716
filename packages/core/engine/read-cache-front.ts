import type { Observable } from 'rxjs';
import type { ReadCache } from '../api/read-cache.js';
import type { LogRecord } from '../events.js';
import type { Page } from '../log/page.js';
import { ENTRY_HEADER_BYTES, type RecordCache } from '../log/read-cache.js';
import { sizeOf } from '../log/record.js';
import type { Engine } from './engine.js';
import { decodeRecord, type Records } from './reports.js';

/** What users see as `store.readCache`. */
export class ReadCacheFront implements ReadCache<unknown, unknown> {
  readonly evictions$: Observable<Records>;
  readonly #engine: Engine;
  readonly #cache: RecordCache;

  constructor(engine: Engine, cache: RecordCache) {
    const topic = engine.reports.uncached;
    this.#engine = engine;
    this.#cache = cache;
    this.evictions$ = topic.stream$;
    cache.onEvict = (page) => {
      const offsets = topic.observed ? this.#entriesOf(page) : [];
      if (offsets.length > 0) topic.publishLater(() => offsets.map((at) => this.#decode(page, at)));
    };
  }

  get headAddress(): number {
    return this.#cache.head;
  }

  get tailAddress(): number {
    return this.#cache.pages.tail;
  }

  async *scan(): AsyncIterable<LogRecord<unknown, unknown>> {
    const { dispatcher } = this.#engine;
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

  async flushAndEvict(): Promise<void> {
    const { dispatcher } = this.#engine;
    dispatcher.checkOpen();
    this.#cache.clear();
    dispatcher.settle();
  }

  /** The offsets of a page's records, but for those copied again since. Lends the page. */
  #entriesOf(page: Page): number[] {
    const offsets = [];
    page.lent = true;
    for (let place = page.start; place < page.end;) {
      const at = page.offsetOf(place) + ENTRY_HEADER_BYTES;
      const hash = this.#engine.space.keys.hashAt(page, at);
      if (this.#cache.index.get(hash) === place) offsets.push(at);
      place += ENTRY_HEADER_BYTES + sizeOf(page, at);
    }
    return offsets;
  }

  #decode(page: Page, at: number): LogRecord<unknown, unknown> {
    return decodeRecord(
      this.#engine.space,
      page,
      at,
      page.view.getFloat64(at - ENTRY_HEADER_BYTES, true),
    );
  }
}
