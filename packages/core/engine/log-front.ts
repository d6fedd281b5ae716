import type { Observable } from 'rxjs';
import type { Log } from '../api/log.js';
import type { Engine } from './engine.js';
import type { Records } from './reports.js';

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

  flush(): Promise<void> {
    return this.#engine.run(() => this.#flushUntil(this.tailAddress));
  }

  flushAndEvict(): Promise<void> {
    return this.#engine.run(() => this.#evictUntil(this.tailAddress));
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
  }
}
