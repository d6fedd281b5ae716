import type { Observable } from 'rxjs';
import type { LogRecord } from '../api/events.js';
import type { Log } from '../api/log.js';
import type { Page } from '../format/page.js';
import { flagsOf, MARK, sizeOf } from '../format/record.js';
import { decodeRecord, type Records } from '../keyspace/entries.js';
import { runAsync } from '../runtime/io-task.js';
import { checkAddress, dropBelow } from './addresses.js';
import type { Engine } from './engine.js';

type Deps = Pick<
  Engine,
  | 'settings'
  | 'log'
  | 'logReader'
  | 'keyspace'
  | 'streams'
  | 'actors'
  | 'dispatcher'
  | 'calls'
  | 'commits'
  | 'shutdown'
>;

const RECORDS_PER_YIELD = 1024;

/** What users see as `store.log`. */
export class LogImpl implements Log<unknown, unknown> {
  readonly readOnly$: Observable<Records>;
  readonly evictions$: Observable<Records>;
  readonly #deps: Deps;

  constructor(deps: Deps) {
    this.#deps = deps;
    this.readOnly$ = deps.streams.frozen.stream$;
    this.evictions$ = deps.streams.evicted.stream$;
  }

  get [Symbol.toStringTag](): string {
    return 'Log';
  }

  get beginAddress(): number {
    return this.#deps.log.begin;
  }

  // The begin address may run ahead of a slow device. Users are shown the addresses in order.
  get headAddress(): number {
    return Math.max(this.#deps.log.head, this.beginAddress);
  }

  get flushedAddress(): number {
    return Math.max(this.#deps.log.flushed, this.beginAddress);
  }

  get readOnlyAddress(): number {
    return Math.max(this.#deps.log.readOnly, this.beginAddress);
  }

  get tailAddress(): number {
    return this.#deps.log.tail;
  }

  async *scan(from = 0, until?: number): AsyncIterable<LogRecord<unknown, unknown>> {
    const deps = this.#deps;
    const { log, logReader, dispatcher } = deps;
    let end = 0;
    let address = await deps.calls.run(() => {
      end = checkAddress(deps.log, until === undefined ? log.tail : until);
      return runAsync(logReader.boundaryAt(checkAddress(log, from)));
    });
    let window: Page | undefined;
    for (let count = 1; ; count++) {
      if (count % RECORDS_PER_YIELD === 0) await deps.calls.yieldIfDue();
      dispatcher.checkOpen();
      address = Math.max(address, log.begin);
      if (address >= end) return;
      const page = address >= log.head ? log.pages.at(address) : window;
      if (page && address < page.end) {
        const at = page.offsetOf(address);
        address += sizeOf(page, at);
        if (!(flagsOf(page, at) & MARK)) yield decodeRecord(deps.keyspace, page, at);
      } else {
        const read = await deps.calls.track(runAsync(logReader.window(address, log.head)));
        if (typeof read === 'number') address = read;
        else window = read;
      }
    }
  }

  shiftBegin(address: number): Promise<void> {
    return this.#deps.calls.run(() => this.#shiftBegin(address));
  }

  truncate(address?: number): Promise<void> {
    return this.#deps.calls.run(async () => {
      await this.#shiftBegin(address === undefined ? 0 : address);
      await this.#deps.commits.commitApplied();
    });
  }

  shiftReadOnly(address: number): Promise<void> {
    return this.#deps.calls.run(() => this.#flushUntil(this.#inMemory(address)));
  }

  shiftHead(address: number): Promise<void> {
    return this.#deps.calls.run(() => this.#evictUntil(this.#inMemory(address)));
  }

  flush(): Promise<void> {
    return this.#deps.calls.run(() => this.#flushUntil(this.tailAddress));
  }

  flushAndEvict(): Promise<void> {
    return this.#deps.calls.run(() => this.#evictUntil(this.tailAddress));
  }

  disposeFromMemory(): void {
    this.#deps.shutdown.dispose();
  }

  #inMemory(address: number): number {
    const deps = this.#deps;
    return deps.logReader.boundaryInMemory(
      Math.max(deps.log.head, checkAddress(deps.log, address)),
    );
  }

  async #shiftBegin(address: number): Promise<void> {
    const deps = this.#deps;
    const wanted = checkAddress(deps.log, address);
    // In memory there is no wait, so that the shift keeps its place among the calls around it.
    const isInMemory = wanted >= deps.log.head;
    const begin = isInMemory
      ? deps.logReader.boundaryInMemory(wanted)
      : await runAsync(deps.logReader.boundaryAt(wanted));
    deps.dispatcher.checkWritable();
    if (begin <= deps.log.begin) return;
    dropBelow(deps, begin, 'trim');
    deps.actors.send({ type: 'trimmed' });
    await deps.dispatcher.durability?.wait();
  }

  #flushUntil(until: number): Promise<void> {
    const { actors, log, dispatcher } = this.#deps;
    if (log.flushed < until || !this.#deps.settings.readOnly) dispatcher.checkWritable();
    const flushed = actors.waitUntil('flushed', () => log.flushed >= until);
    actors.send({ type: 'freeze', until });
    return flushed;
  }

  async #evictUntil(until: number): Promise<void> {
    const flushed = this.#flushUntil(until);
    this.#deps.actors.send({ type: 'evict', until });
    await flushed;
    this.#deps.log.pages.dropSpares();
  }
}
