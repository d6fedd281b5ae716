import type { Observable } from 'rxjs';
import type { Log } from '../api/log.js';
import type { LogRecord } from '../events.js';
import type { Page } from '../log/page.js';
import { flagsOf, MARK, sizeOf } from '../log/record.js';
import { runLater } from '../runtime/steps.js';
import { boundaryAt, boundaryInMemory, checkAddress } from './addresses.js';
import type { Engine } from './engine.js';
import { decodeRecord, type Records } from './reports.js';

const RECORDS_PER_BREATH = 1024;

/** What users see as `store.log`. */
export class LogFront implements Log<unknown, unknown> {
  readonly readOnly$: Observable<Records>;
  readonly evictions$: Observable<Records>;
  readonly #engine: Engine;

  constructor(engine: Engine) {
    this.#engine = engine;
    this.readOnly$ = engine.reports.frozen.stream$;
    this.evictions$ = engine.reports.evicted.stream$;
  }

  get beginAddress(): number {
    return this.#engine.log.begin;
  }

  // The begin address may run ahead of a slow device. What lies below it is of no interest.
  get headAddress(): number {
    return Math.max(this.#engine.log.head, this.beginAddress);
  }

  get flushedAddress(): number {
    return Math.max(this.#engine.log.flushed, this.beginAddress);
  }

  get readOnlyAddress(): number {
    return Math.max(this.#engine.log.readOnly, this.beginAddress);
  }

  get tailAddress(): number {
    return this.#engine.log.tail;
  }

  async *scan(from = 0, until?: number): AsyncIterable<LogRecord<unknown, unknown>> {
    const engine = this.#engine;
    const { log, device, dispatcher } = engine;
    let end = 0;
    let address = await engine.run(() => {
      end = checkAddress(engine, until === undefined ? log.tail : until);
      return boundaryAt(engine, checkAddress(engine, from));
    });
    let window: Page | undefined;
    for (let count = 1; ; count++) {
      if (count % RECORDS_PER_BREATH === 0) await engine.breathe();
      dispatcher.checkOpen();
      address = Math.max(address, log.begin);
      if (address >= end) return;
      const page = address >= log.head ? log.pages.at(address) : window;
      if (page && address < page.end) {
        const at = page.offsetOf(address);
        address += sizeOf(page, at);
        if (!(flagsOf(page, at) & MARK)) yield decodeRecord(engine.space, page, at);
      } else {
        const read = await engine.ending.track(runLater(device.window(address, log.head)));
        if (typeof read === 'number') address = read;
        else window = read;
      }
    }
  }

  shiftBegin(address: number): Promise<void> {
    return this.#engine.run(() => this.#shiftBegin(address));
  }

  truncate(address?: number): Promise<void> {
    return this.#engine.run(async () => {
      await this.#shiftBegin(address === undefined ? 0 : address);
      await this.#engine.commit();
    });
  }

  shiftReadOnly(address: number): Promise<void> {
    return this.#engine.run(() => this.#flushUntil(this.#inMemory(address)));
  }

  shiftHead(address: number): Promise<void> {
    return this.#engine.run(() => this.#evictUntil(this.#inMemory(address)));
  }

  flush(): Promise<void> {
    return this.#engine.run(() => this.#flushUntil(this.tailAddress));
  }

  flushAndEvict(): Promise<void> {
    return this.#engine.run(() => this.#evictUntil(this.tailAddress));
  }

  disposeFromMemory(): void {
    this.#engine.ending.dispose();
  }

  #inMemory(address: number): number {
    const engine = this.#engine;
    return boundaryInMemory(engine, Math.max(engine.log.head, checkAddress(engine, address)));
  }

  async #shiftBegin(address: number): Promise<void> {
    const engine = this.#engine;
    const wanted = checkAddress(engine, address);
    // In memory there is no wait, so that the shift keeps its place among the calls around it.
    const isInMemory = wanted >= engine.log.head;
    const begin = isInMemory ? boundaryInMemory(engine, wanted) : await boundaryAt(engine, wanted);
    engine.dispatcher.checkWritable();
    if (begin <= engine.log.begin) return;
    engine.dropBelow(begin, 'trim');
    engine.crew.send({ type: 'trimmed' });
  }

  #flushUntil(until: number): Promise<void> {
    const { crew, log, dispatcher } = this.#engine;
    dispatcher.checkWritable();
    const flushed = crew.until('flushed', () => log.flushed >= until);
    crew.send({ type: 'freeze', until });
    return flushed;
  }

  async #evictUntil(until: number): Promise<void> {
    const flushed = this.#flushUntil(until);
    this.#engine.crew.send({ type: 'evict', until });
    await flushed;
    this.#engine.log.pages.dropSpares();
  }
}
