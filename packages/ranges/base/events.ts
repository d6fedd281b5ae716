import { concat, type Observable, Subject } from 'rxjs';
import { inMicrotask } from '../../core/internal.js';
import type { RangeEvent } from './api.js';

/** Publishes `events$`. Events arrive in a later microtask, so no subscriber runs inside an operation. */
export class Events {
  discardedBytes = 0;
  readonly stream$: Observable<RangeEvent>;
  private readonly subject = new Subject<RangeEvent>();
  /** Nobody can subscribe until the cache is open, so these are replayed to every subscriber. */
  private readonly whileOpening: RangeEvent[] = [];
  private isOpen = false;

  constructor() {
    this.stream$ = concat(this.whileOpening, this.subject);
  }

  opened(): void {
    this.isOpen = true;
  }

  publish(event: RangeEvent): void {
    if (!this.isOpen) this.whileOpening.push(event);
    else if (this.subject.observed) inMicrotask(() => this.subject.next(event));
  }

  discarded(file: string, bytes: number): void {
    this.discardedBytes += bytes;
    this.publish({ type: 'discard', file, bytes });
  }

  dropped(type: 'evict' | 'expire', bytes: number): void {
    if (bytes > 0) this.publish({ type, bytes });
  }

  complete(): void {
    inMicrotask(() => this.subject.complete());
  }
}
